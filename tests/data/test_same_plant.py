"""One plant's data, written in random zones, labels, units and layouts, gives the same predictions."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

from brb_core.data.bundles import bundled
from brb_core.data.new_rows import prepare_new, read_for_model
from brb_core.data.prepare import Source, prepare_sources
from brb_core.data.recipe import Recipe, Site, Steps
from brb_core.families.options import BuildOptions
from brb_core.model.settings import TrainSettings
from brb_core.training.fitting import fit_model

STARTS = pd.date_range("2031-10-20", periods=24 * 16, freq="h", tz="UTC")  # over two regions' clock changes
ZONES = {
    "UTC": "UTC",
    "Europe/Berlin": "CET/CEST",
    "America/Denver": "America/Denver",
    "Asia/Kolkata": "UTC+05:30",
}
# Each unit, from the first one. The factors are written out here, apart from the product's.
UNITS = {
    "Irradiance": {
        "W/m2": lambda v: v,
        "kW/m²": lambda v: v / 1000,
        "J/m2": lambda v: v * 3600,
        "Wh/m²": lambda v: v,
    },
    "Wind speed": {
        "m/s": lambda v: v,
        "km/h": lambda v: v * 3.6,
        "mph": lambda v: v / 0.44704,
        "knots": lambda v: v * 3600 / 1852,
    },
    "Temperature": {"°C": lambda v: v, "K": lambda v: v + 273.15, "°F": lambda v: v * 1.8 + 32},
    "Pressure": {"hPa": lambda v: v, "Pa": lambda v: v * 100, "kPa": lambda v: v / 10},
    "Power": {"kW": lambda v: v, "W": lambda v: v * 1000, "MW": lambda v: v / 1000, "kWh": lambda v: v},
}
WEATHER = list(UNITS)[:4]


def plant():
    random = np.random.default_rng(0)
    light = np.sin((STARTS.hour.to_numpy() - 5.5) / 12 * np.pi).clip(0) * random.uniform(
        200, 800, len(STARTS)
    )
    columns = [light, *(random.uniform(*ends, len(STARTS)) for ends in ((0, 12), (-5, 20), (970, 1030)))]
    frame = pd.DataFrame(dict(zip(WEATHER, columns, strict=True))).round(1)
    return frame.assign(Power=(frame["Irradiance"] * (0.1 - 0.001 * frame["Temperature"])).round(2))


def written(frame, random, *, convert):
    """The frame's columns as a file, in a way drawn at random."""

    def any_of(*options):
        return options[random.integers(len(options))]

    zone, place = any_of(*ZONES), any_of("stamp", "heading", "preamble")
    label, minutes = any_of(
        ("period_start", 0), ("Interval midpoint", 30), ("period_end", 60), ("Hour Ending", 60)
    )
    layout = any_of("csv", "semicolons", "units row", "records", "arrays", "stacked", "two tables", "halves")
    times = (STARTS + pd.Timedelta(minutes=minutes)).tz_convert(zone)
    stamps = [time.isoformat() if place == "stamp" else f"{time:%Y-%m-%d %H:%M}" for time in times]
    time = f"{label} ({ZONES[zone]})" if place == "heading" else label
    units = {name: any_of(*UNITS[name]) if convert else next(iter(UNITS[name])) for name in frame}
    table = pd.DataFrame(
        {time: stamps} | {name: UNITS[name][unit](frame[name]) for name, unit in units.items()}
    )
    about, preamble = ({"timezone": zone}, f"Time zone: {zone}\n\n") if place == "preamble" else ({}, "")
    named = table.rename(
        columns={name: any_of("{} ({})", "{} [{}]").format(name, own) for name, own in units.items()}
    )
    if layout == "stacked" and len(units) > 1:
        long = table.melt(time, var_name="sensor")
        text = preamble + long.assign(unit=long["sensor"].map(units)).to_csv(index=False)
    elif layout == "halves":
        parts = [
            Source(f"{n}.csv", (preamble + own.to_csv(index=False)).encode())
            for n, own in enumerate((named[200:], named[:200]))
        ]
        return bundled(parts)
    elif layout == "records":
        text = json.dumps(about | {"data": named.to_dict("records")})
    elif layout == "arrays":
        text = json.dumps(about | {"hourly_units": units, "hourly": table.to_dict("list")})
    elif layout == "units row":
        header, rest = table.to_csv(index=False).split("\n", 1)
        text = f"{preamble}{header}\n,{','.join(units.values())}\n{rest}"
    elif layout == "semicolons":
        text = preamble + named.to_csv(index=False, sep=";", decimal=",")
    else:
        text = (
            preamble
            + named.to_csv(index=False)
            + "\ndate,Peak\n2031-10-20,1\n2031-10-21,2\n" * (layout == "two tables")
        )
    return Source(layout, any_of(gzip.compress, bytes)(text.encode()))


def forecast(seed):
    random, frame = np.random.default_rng(seed), plant()
    sources = [written(frame[own], random, convert=False) for own in (["Power"], WEATHER)]
    steps = Steps(add=("sun",), site=Site(latitude=48, longitude=0))
    data = prepare_sources(
        sources, Recipe(target="Power", inputs=(*WEATHER, "Sun elevation [°]"), steps=steps)
    )
    model = fit_model(
        data.training, "brb-f", BuildOptions(size=4, placement="even"), TrainSettings(optimizer="none")
    ).model
    new = read_for_model(written(frame, random, convert=True), data.recipe)
    rows = prepare_new(new, model.base.inputs, model.base.target, data.recipe)
    starts = rows.index - pd.Timedelta(minutes={"start": 0, "middle": 30, "end": 60}[rows.stamp])
    assert (starts == STARTS).all()
    np.testing.assert_allclose(rows.actual, frame["Power"], atol=1e-9)
    np.testing.assert_allclose(rows.X, data.rows.X, atol=1e-9)
    np.testing.assert_allclose(np.column_stack([data.rows.X[:, :4], data.rows.y]), frame, atol=1e-9)
    return model.predict(rows.X)


@pytest.fixture(scope="module")
def first():
    return forecast(0)


@pytest.mark.parametrize("seed", range(1, 25))
def test_the_predictions_do_not_depend_on_how_the_files_are_written(first, seed):
    assert np.ptp(first) > 10
    np.testing.assert_allclose(forecast(seed), first, atol=1e-6)
