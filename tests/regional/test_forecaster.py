import io
import json

import numpy as np
import pandas as pd
import pytest

from brb_core import InputError
from brb_core.regional.forecaster import load_forecaster
from brb_core.regional.report import ENSEMBLE, load_report
from brb_core.regional.settings import STAGES
from brb_core.regional.training import MIN_GAIN, StoppedError, train
from tests.regional.made_up import ALL_OFF, ALL_ON, POWER, QUICK, SUN, needs_deep, region_of, sources_of

pytestmark = needs_deep
TEST_BEGINS = pd.Timestamp("2024-04-29")


def scrambled(frames, chosen):
    """Every station's power made up afresh at the chosen times."""
    random = np.random.default_rng(5)
    return {
        name: frame.assign(
            **{POWER: frame[POWER].mask(chosen(frame.index), random.uniform(0, 500, len(frame)))}
        )
        for name, frame in frames.items()
    }


def test_no_power_after_the_issue_time_reaches_training_or_the_forecast(frames, full):
    changed = region_of(scrambled(frames, lambda times: times >= TEST_BEGINS))
    again = train(changed, QUICK.but(stages=ALL_ON))
    assert not np.allclose(again.report.actual, full.report.actual)
    pd.testing.assert_frame_equal(
        again.forecaster.forecast(changed, TEST_BEGINS).frame,
        full.forecaster.forecast(region_of(frames), TEST_BEGINS).frame,
        check_exact=True,
    )


@pytest.mark.parametrize("issued", ["2024-05-03 00:00", "2024-05-03 11:00"])
def test_a_later_forecast_reads_power_before_its_issue_time_and_none_after(frames, full, issued):
    def forecast(own):
        return full.forecaster.forecast(region_of(own), pd.Timestamp(issued)).frame

    usual = forecast(frames)
    blank = {
        name: frame.assign(**{POWER: frame[POWER].where(frame.index < issued)})
        for name, frame in frames.items()
    }
    for later in (scrambled(frames, lambda times: times >= issued), blank):
        pd.testing.assert_frame_equal(forecast(later), usual, check_exact=True)
    assert not forecast(scrambled(frames, lambda times: times < issued)).equals(usual)


def test_the_test_scores_come_from_forecasts_that_could_have_been_issued(frames, full):
    report, region = full.report, region_of(frames)
    issues = pd.date_range(TEST_BEGINS, periods=3, freq="3D")
    issued = pd.concat([full.forecaster.forecast(region, moment).frame for moment in issues])
    expected = issued["prediction"][report.index[report.training_rows :]]
    np.testing.assert_allclose(report.tested[ENSEMBLE], expected, atol=1e-3)
    assert report.share(report.tested[ENSEMBLE]) < 0.8 * report.share(report.tested["Persistence"])


def test_every_stage_leaves_its_findings(full):
    findings = full.report.findings
    assert full.report.stages == tuple(STAGES)
    assert findings.screened == full.forecaster.ensemble.inputs.kept == (SUN,)
    assert set(findings.regimes) == {0, 1}
    assert [list(parts) for parts in findings.contests] == [["High", "Middle", "Low"]] * 2
    assert all(len(own.information) == 4 for own in findings.decompositions)


def test_validation_keeps_the_stages_that_help_and_only_those(frames):
    messages = []
    report = train(
        region_of(frames), QUICK.but(epochs=15), lambda done, message: messages.append((done, message))
    ).report
    assert [step.stage for step in report.steps] == [None, *STAGES]
    assert "regional" in report.stages  # the region's mean weather is less noisy than the station's
    assert not all(step.kept for step in report.steps)
    for step in report.steps[1:]:
        assert step.kept == (step.validation < step.before * (1 - MIN_GAIN))
    assert [done for done, _ in messages] == sorted(done for done, _ in messages)
    assert all(any(title in message for _, message in messages) for title in STAGES.values())


def test_a_stop_keeps_the_best_complete_forecaster(frames):
    region = region_of(frames)
    stopped = train(region, QUICK, lambda _, message: "Regional" in message)
    assert stopped.report.stopped
    assert stopped.report.verdict("ceemdan") == "Not tried"
    assert stopped.forecaster.forecast(region, TEST_BEGINS).frame["prediction"].max() > 20
    with pytest.raises(StoppedError):
        train(region, QUICK, lambda *_: True)


def test_a_stage_that_the_data_cannot_support_is_skipped_unless_it_was_asked_for(frames):
    settings = QUICK.but(end="2024-04-16", test_share=0, regimes=8, stages=ALL_OFF | {"regimes": "auto"})
    report = train(region_of(frames), settings).report
    assert "too few rows for 8 weather regimes" in report.notes[-1]
    assert (report.stages, report.tested, report.trend) == ((), {}, None)
    with pytest.raises(InputError, match="too few rows for 8"):
        train(region_of(frames), settings.but(stages={"regimes": "on"}))


def test_a_stored_forecaster_forecasts_from_weather_alone(frames, full):
    forecaster = load_forecaster(full.to_bytes())
    weather = {name: frame.loc[TEST_BEGINS:].drop(columns=POWER) for name, frame in frames.items()}
    frame = forecaster.forecast(forecaster.read(sources_of(weather))).frame
    expected = full.forecaster.forecast(region_of(frames), TEST_BEGINS).frame
    pd.testing.assert_frame_equal(frame, expected)
    assert frame["day"].value_counts().to_dict() == {1: 24, 2: 24, 3: 24}
    assert (frame["lower"] <= frame["prediction"]).all()
    assert (frame["prediction"] <= frame["upper"]).all()
    assert frame["upper"].between(0, 100).all()
    assert ((frame["upper"] == 0) == (frame["flags"] == "night")).all()


def test_gaps_in_new_weather_are_flagged_and_explained(frames, full):
    own = frames["north"].loc["2024-05-05":].drop(columns=POWER)
    own.loc["2024-05-05 12:00", SUN] = np.nan
    forecast = full.forecaster.forecast(full.forecaster.read(sources_of({"tomorrow": own})))
    assert list(forecast.frame["flags"][forecast.frame["prediction"].isna()]) == ["weather missing"]
    for words in ("no weather for south and east", "1 row with missing weather", "weather ends at"):
        assert words in " ".join(forecast.notes)
    night = full.forecaster.forecast(full.forecaster.read(sources_of({"north": own[:4]})))
    assert list(night.frame["prediction"]) == [0] * 4


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_a_short_weather_file_has_its_dates_read_as_in_training(frames, full, pattern):
    def written(frame):
        return {"north": frame.set_axis(frame.index.strftime(pattern))}

    plant = full.forecaster.plant.but(layout=region_of(written(frames["north"])).layout)
    new = full.forecaster.but(plant=plant).read(sources_of(written(frames["north"].loc["2024-05-06"])))
    assert new.station("north").index[0] == pd.Timestamp("2024-05-06")


def test_forecasts_that_cannot_be_made_are_refused(frames, full):
    forecaster, region = full.forecaster, region_of(frames)
    with pytest.raises(InputError, match="has seen power up to 2024-04-29"):
        forecaster.forecast(region, pd.Timestamp("2024-04-10"))
    with pytest.raises(InputError, match="no weather for the 3 days"):
        forecaster.forecast(region, pd.Timestamp("2025-01-01"))
    with pytest.raises(InputError, match="within the training period"):
        forecaster.forecast(region.between(None, TEST_BEGINS))
    with pytest.raises(InputError, match=r"Irradiance.* is missing"):
        forecaster.read(sources_of({"north": frames["north"].drop(columns=SUN)}))


def repacked(content, change):
    with np.load(io.BytesIO(content)) as members:
        arrays = dict(members)
    change(arrays)
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


class Announces:
    """Prints if it is ever unpickled."""

    def __reduce__(self):
        return print, ("code ran",)


def test_a_damaged_file_is_refused_and_runs_no_code(full, capsys):
    content = full.to_bytes()
    with np.load(io.BytesIO(content), allow_pickle=False) as members:
        assert all(members[name].dtype.kind in "fiu" for name in members)
        stored = json.loads(members["forecaster"].tobytes())
    learner = next(iter(stored["ensemble"]["stacks"][-1][-1]["members"][-1]["learners"][-1].values()))
    for name, array in (
        (learner, np.array([Announces()], dtype=object)),
        (learner, np.full((2, 2, 2), 10**9)),
        (stored["ensemble"]["centres"], np.zeros((9, 9))),
        (stored["errors"]["actual"], np.full(full.report.training_rows, np.nan)),
    ):
        with pytest.raises(InputError):
            load_forecaster(repacked(content, lambda arrays, own={name: array}: arrays.update(own)))
    for broken in (b"", b"not a forecaster", content[: len(content) // 2]):
        with pytest.raises(InputError, match="cannot be opened"):
            load_report(broken)
    assert "code ran" not in capsys.readouterr().out
