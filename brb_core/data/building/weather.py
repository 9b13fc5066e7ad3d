"""Build columns within each weather run, and then keep the newest run that was known at each time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from brb_core.arrays import Floats
from brb_core.data.building.grid import Grid
from brb_core.data.building.steps import LEAD, WITHIN_RUNS, Built
from brb_core.data.building.sun import clear_sky, sun_path
from brb_core.data.cleaning import blanked
from brb_core.data.clocks import moment_of
from brb_core.data.matching import as_trained, match_column, with_names
from brb_core.data.quantities import is_weather_or_unknown
from brb_core.data.reader import Table
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.stamps import HOUR, MINUTE, NO_TIME
from brb_core.data.recipe import Steps
from brb_core.data.series import Ledger, Series
from brb_core.errors import InputError
from brb_core.rules.variables import Variable
from brb_core.text import listing, split_unit

_TWILIGHT = 20.0  # W/m², added to a clear sky so that the index is not 0 ÷ 0 at dawn
_DAYLIGHT = 100.0  # W/m²
_BRIGHTEST = 150.0  # %
_CALM = 1.0  # m/s
_FILE_NUMBER = re.compile(r" \(file \d+\)")


def wind_direction(east: Floats, north: Floats) -> Floats:
    """Where the wind comes from, in degrees clockwise from north: atan2(−u, −v).

    Parameters
    ----------
    east, north : the components u and v, towards which it blows; shape (rows,), in one unit.
    """
    return np.asarray(np.degrees(np.arctan2(-east, -north)).round(9) % 360)


def wind_shear(lower: Floats, upper: Floats) -> Floats:
    """How much faster the wind is higher up, in percent: 100·(upper − lower) / max(lower, 1 m/s).

    Parameters
    ----------
    lower, upper : the speeds at two heights, shape (rows,), in m/s.
    """
    return np.asarray(100 * (upper - lower) / np.maximum(lower, _CALM))


def clear_sky_index(light: Floats, clear: Floats) -> Floats:
    """Irradiance as a percentage of a clear sky's: 100·(light + 10) / (clear + 20), from 0 to 150.

    Parameters
    ----------
    light, clear : shape (rows,), in W/m².
    """
    return np.asarray(np.clip(100 * (light + _TWILIGHT / 2) / (clear + _TWILIGHT), 0, _BRIGHTEST))


def unjoined(name: str) -> str:
    """A column's name in its own file, where a join had added "(file 2)"."""
    return _FILE_NUMBER.sub("", name)


def built_in_runs(grid: Grid, steps: Steps, ledger: Ledger) -> Series:
    """Every row of a file, with those of `steps.built` that can be worked out from its columns."""
    sites = list(dict.fromkeys(site for step in steps.built for site in step.sites))
    columns = {name: grid.series.values(name) for name in steps.raw if name in grid.series.names}
    columns = {name: np.where(np.isfinite(values), values, np.nan) for name, values in columns.items()}
    made: dict[str, Floats] = {}
    clear: Floats | None = None
    for step in steps.built:
        if step.how not in WITHIN_RUNS or not all(name in columns for name in step.of):
            continue
        if step.how == "index" and clear is None and steps.place:
            clear = steps.place.clearness * clear_sky(sun_path(grid.series, steps.place)[2]).mean(axis=0)
        if step.how == "rate":
            values = grid.rate(step.of[0], steps.raw[step.of[0]].starts, sites) * step.scale
        else:
            values = _worked_out(step, [columns[name] for name in step.of], grid, clear)
        columns[step.name] = made[step.name] = values
        if doubt := _doubt(step, columns[step.of[0]][grid.own], values[grid.own], clear, grid):
            ledger.once.setdefault(step.of[0] if step.how == "rate" else "clock", doubt)
    if made and (absent := [quoted(site) for site in sites if site not in grid.labels]):
        ledger.once["sites"] = (
            f"The model also reads the weather at {listing(absent)}, which the file lacks. It uses the rest."
        )
    series = grid.series
    frame = series.frame.drop(columns=list(made), errors="ignore")
    frame = pd.concat([frame.reset_index(drop=True), pd.DataFrame(made)], axis=1).set_axis(frame.index)
    return replace(series, frame=frame, units=series.units | {name: split_unit(name)[1] for name in made})


def _doubt(step: Built, source: Floats, values: Floats, clear: Floats | None, grid: Grid) -> str:
    """A sentence if the weather is not as the step expects: it does not accumulate, or it shines at night."""
    if step.how == "rate" and (given := source > 0).sum() >= 6 and np.isnan(values[given]).mean() > 0.25:
        return (
            f"{quoted(step.of[0])} accumulated within each run in training, but here it often falls or has gaps. "
            "Give it as it was then, or the forecast is wrong."
        )
    if step.how == "index" and clear is not None:
        bright = source * step.scale > _DAYLIGHT
        if (bright & (clear[grid.own] == 0)).sum() > max(1, 0.1 * bright.sum()):
            return "The weather has daylight while the sun is down. Check that its times are on the clock of training."
    return ""


def _worked_out(step: Built, sources: Sequence[Floats], grid: Grid, clear: Floats | None) -> Floats:
    def mean(values: Floats) -> Floats:
        """Where the hours hold no value, as beyond a file's end, the nearest rows stand in."""
        means, near = grid.mean(values, step.hours, step.sites), max(grid.step / HOUR, 1)
        if (lacking := np.isnan(means) & grid.own).any():
            means[lacking] = grid.mean(values, (-near, near), step.sites)[lacking]
        return means

    match step.how:
        case "speed":
            return np.asarray(np.hypot(*sources) * step.scale)
        case "direction":
            return wind_direction(*sources)
        case "shear":
            return wind_shear(*sources)
        case "mean" if step.period:
            turn = 2 * np.pi * sources[0] / step.period
            return wind_direction(-mean(np.sin(turn)), -mean(np.cos(turn))) * step.period / 360
        case "mean":
            return mean(sources[0])
        case "index":
            assert clear is not None
            # The clear sky is averaged over the very rows that have light, so a file's edge does not bias it.
            return clear_sky_index(mean(sources[0]) * step.scale, mean(clear + 0 * sources[0]))
    return sources[0] * step.scale + step.offset


def _as_in_training(
    series: Series, steps: Steps, taken: Sequence[str], renamed: Mapping[str, str], ledger: Ledger, last: bool
) -> Series:
    """A later file's raw columns under the names and in the units that the model knows."""
    wanted = {name: raw for name, raw in steps.raw.items() if name not in taken}
    given = {name: own for name, own in renamed.items() if name in wanted and match_column(series.names, own)}
    # The weather file alone has its own names, where training had joined it to a file with the same ones.
    for name in (name for name in wanted if last and not match_column(series.names, name)):
        if unjoined(name) not in steps.raw and (own := match_column(series.names, unjoined(name))):
            given.setdefault(name, own)
    variables = [Variable(name, raw.unit, raw.low, raw.high) for name, raw in wanted.items()]
    step = round(steps.place.minutes * MINUTE) if steps.place else HOUR
    return as_trained(with_names([series], given), variables, "", step, ledger)[0]


def with_weather(
    series: Series, table: Table, steps: Steps, ledger: Ledger, *, training: bool,
    taken: Sequence[str] = (), renamed: Mapping[str, str] | None = None, at: pd.Timestamp | None = None,
    last: bool = True,
) -> Series:  # fmt: skip
    """One file with its built columns and, if it holds several runs, one row for each site and time.

    Parameters
    ----------
    series : the file's rows.
    table : the file as it was read.
    steps : what to build, and how far ahead the forecast is made.
    ledger : gets the account.
    training : False brings the raw columns to the names and units of training first.
    taken : the columns of earlier files.
    renamed : by the model's name for a raw column, the file's, where they differ.
    at : when the forecast is made. Later runs are not used.
    last : whether no other file follows.
    """
    if not training:
        series = _as_in_training(series, steps, taken, renamed or {}, ledger, last)
    if not (raw := [name for name in steps.raw if name in series.names]):
        return series
    rules = {
        kind: {name: rule for name, rule in getattr(steps, kind).items() if name in raw}
        for kind in ("sentinels", "limits")
    }
    series = blanked(series, Steps.checked(**rules), ledger)
    grid = Grid.of(series, table, steps)
    series = built_in_runs(grid, steps, ledger)
    return series if grid.issued is None else _newest(series, grid, steps, ledger, training, at)


def _newest(
    series: Series, grid: Grid, steps: Steps, ledger: Ledger, training: bool, at: pd.Timestamp | None
) -> Series:
    assert grid.issued is not None
    rates = {step.of[0]: step.name for step in steps.built if step.how == "rate"}
    needed = [rates.get(name, name) for name in steps.raw if name in series.names]
    filled = series.frame[needed].notna().all(axis=1).to_numpy()
    moment = None if at is None else moment_of(series, at)
    kept = grid.newest(steps.ahead or 0, moment, filled, strict=training)
    if not (kept & grid.own).any():
        when = (
            f"by {at:%Y-%m-%d %H:%M}"
            if at is not None
            else f"{steps.ahead or 0:g} hours or more before its time"
        )
        raise InputError(f"No row of the weather comes from a run that was issued {when}.")
    lost = grid.own & ~np.isin(grid.moments, grid.moments[kept & grid.own])
    ledger.leave("No weather run was known in time", series.frame.index[lost])
    if (older := grid.own & ~kept & ~lost).any():
        ledger.once["runs"] = "For each time, only the newest weather run that was known is used."
        ledger.leave("Another weather run is used for its time", series.frame.index[older & training])
    for name in series.numeric:  # the measured power may stand beside any one of a time's runs
        if name not in steps.raw and not is_weather_or_unknown(name, series.units.get(name, "")):
            values = pd.Series(series.values(name))
            shared = values.groupby([grid.site, grid.moments]).transform("first")
            series = series.with_column(name, np.asarray(values.fillna(shared), float))
    lead = np.where(grid.issued == NO_TIME, np.nan, (grid.moments - grid.issued) / HOUR)
    rows = np.flatnonzero(kept)
    return series.with_column(LEAD, lead, "h").take(rows[np.argsort(grid.moments[rows], kind="stable")])
