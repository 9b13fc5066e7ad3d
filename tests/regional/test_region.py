import numpy as np
import pandas as pd
import pytest

from brb_core import InputError
from brb_core.data.prepare import Source
from brb_core.regional.features import day_start, regional_power, station_rows
from brb_core.regional.region import read_region
from brb_core.regional.training import divide
from brb_core.workspace.regional import SAMPLE, SAMPLE_SETUP
from tests.regional.made_up import POWER, QUICK, SUN, region_of, sources_of


def long_table(frames, labels):
    return pd.concat([frame.assign(Site=label) for frame, label in zip(frames.values(), labels, strict=True)])


def test_a_long_table_gives_the_same_stations_as_one_file_each(frames):
    apart, together = (
        region_of(frames),
        region_of({"all": long_table(frames, frames).sample(frac=1, random_state=0)}),
    )
    assert (together.power, together.unit, together.layout.daylight) == (POWER, "kW", SUN)
    for name in frames:
        pd.testing.assert_frame_equal(together.station(name), apart.station(name))


def test_stations_may_be_numbered(frames):
    region = region_of({"all": long_table(frames, [101, 102, 7])})
    assert set(region.stations) == {"101", "102", "7"}
    assert "Site" not in region.weather


def test_the_sample_is_four_turbines_with_reanalysis():
    region = read_region([SAMPLE.source()], SAMPLE_SETUP.layout)
    assert len(region.stations) == 4
    assert region.layout.reanalysis
    assert all(name.startswith("ERA5") for name in region.weather)
    assert region.layout.daylight == ""


def test_the_total_is_the_sum_unless_one_is_given(frames):
    times, summed = frames["north"].index, sum(frame[POWER] for frame in frames.values())
    np.testing.assert_allclose(regional_power(region_of(frames), times)[0], summed)
    given = (3 * summed).round(3)
    for files in (
        frames | {"total": given.to_frame()},
        frames | {"meter": given.rename("Regional total [kW]").to_frame()},
        frames | {"south": frames["south"].assign(**{"Regional total [kW]": given})},
    ):
        region = region_of(files)
        assert list(region.stations) == list(frames)
        assert region.weather == region_of(frames).weather
        np.testing.assert_allclose(regional_power(region, times)[0], given)


def test_missing_days_and_unequal_spans_are_reported_and_bridged(frames):
    south = frames["south"]
    region = region_of(
        frames | {"south": south[~south.index.day.isin([10, 11])], "east": frames["east"][120:]}
    )
    assert list(region.coverage()["Missing days"]) == [0, 2, 0]
    assert "“south” has 2 days with no complete row" in " ".join(region.notes)
    assert "spans differ" in " ".join(region.notes)
    rows = station_rows(region, "north", 0)
    total, scaled = regional_power(region, rows.times)
    assert scaled == 7 * 11
    np.testing.assert_allclose(total, sum(f[POWER] for f in frames.values())[rows.times], rtol=0.1)


def test_the_total_is_unknown_when_most_of_the_region_is_missing(frames):
    region = region_of(frames | {"north": frames["north"][48:], "south": frames["south"][48:]})
    total = regional_power(region, frames["east"].index)[0]
    assert np.isnan(total[:48]).all()
    assert np.isfinite(total[48:]).all()


def test_a_day_begins_in_the_night_whatever_the_clock(frames):
    region = region_of({name: frame.shift(freq="-8h") for name, frame in frames.items()})
    assert day_start(region.station("north"), SUN) == 16
    assert set(np.unique(station_rows(region, "north", 16).days, return_counts=True)[1]) == {11}


def test_the_test_rows_are_the_last_fifth_in_whole_days(frames):
    _, _, training, later = divide(region_of(frames), QUICK)
    assert (len(training), len(later)) == (28 * 11, 8 * 11)
    assert training.days.max() < later.days.min()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda f: {"south": f["south"].drop(columns=POWER)}, "“south”: The column “Power"),
        (lambda f: {"south": f["south"].rename(columns={POWER: "Power [MW]"})}, "south|one unit"),
        (lambda f: {"south": f["south"].reset_index(drop=True)}, "no time column"),
        (lambda f: {name: own[[POWER]] for name, own in f.items()}, "no weather column"),
        (lambda f: {"north": f["north"][:120]}, "at least 150 rows on 9 days"),
        (lambda f: {"north": f["north"].assign(**{POWER: 0.0})}, "constant or never above zero"),
    ],
)
def test_bad_files_are_refused_with_the_cause(frames, change, cause):
    with pytest.raises(InputError, match=cause):
        divide(region_of(frames | change(frames)), QUICK)


def test_bad_choices_are_refused_with_the_cause(frames):
    with pytest.raises(InputError, match="no station “west”"):
        divide(region_of(frames), QUICK.but(station="west"))
    with pytest.raises(InputError, match="0 complete rows"):
        divide(region_of(frames), QUICK.but(start="2031-01-01"))
    with pytest.raises(InputError, match="cannot be weather"):
        region_of(frames, weather=(SUN, POWER))
    with pytest.raises(InputError, match="Two files are called"):
        read_region([*sources_of(frames), Source("north.txt", b"")])
    with pytest.raises(InputError, match="only when CEEMDAN is on"):
        QUICK.but(stages={"vmd": "on", "ceemdan": "off"})
