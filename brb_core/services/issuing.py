"""Issue a plant's forecast, keep it for good, and read it back."""

import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from brb_core.arrays import Floats
from brb_core.data.measured import input_frame
from brb_core.data.options import ReadOptions
from brb_core.data.prepare import Source
from brb_core.data.units import factor
from brb_core.errors import InputError
from brb_core.forecast.adjustments import TITLES, adjusted
from brb_core.forecast.forecaster import Forecaster, band_columns
from brb_core.forecast.issued import (
    LEVEL,
    LOWER,
    POINT,
    QUANTILES,
    UPPER,
    Points,
    attention,
    interval_starts,
    standing,
    times_of,
)
from brb_core.forecast.portfolio import Errors
from brb_core.forecast.weather_checks import WeatherError
from brb_core.forecast.weather_norms import DAY, seconds_of
from brb_core.forecast.weather_run import Weather
from brb_core.model.model import Model
from brb_core.services.past_errors import (
    WINDOW,
    Outcomes,
    keep_errors,
    read_outcomes,
    read_quantiles,
    recent_errors,
)
from brb_core.services.plants import checksum, plant_of, present
from brb_core.services.weather_files import checked_weather
from brb_core.uncertainty.adaptive import shift_from_issues
from brb_core.uncertainty.quantiles import even_levels, quantile_columns
from brb_core.workspace import issues
from brb_core.workspace.issue_tables import decimals_for
from brb_core.workspace.issues import Details, Entry, Issue, Kept, Quantiles
from brb_core.workspace.plants import Plant
from brb_core.workspace.store import Workspace

_NARROWEST = 0.01  # of capacity: the errors of a narrower range say nothing about the others
_UNREMARKABLE = ("", "night", "no range")


@dataclass(frozen=True)
class Draft:
    """A forecast that has been made and checked, but not issued.

    Parameters
    ----------
    kept : all that would be kept. `kept.issue.problems` has what the weather checks found.
    plant : the plant's record.
    errors : its recent errors, as known at the issue time.
    """

    kept: Kept
    plant: Plant
    errors: Errors


def draft(
    workspace: Workspace, project: str, weather: Source, *, at: pd.Timestamp | None = None,
    reading: ReadOptions | None = None, renamed: Mapping[str, str] | None = None,
) -> Draft:  # fmt: skip
    """Check a weather file and forecast it with the revision in use. No forecast is kept.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    weather : the file.
    at : the issue time, with a zone. The default is now. Nothing measured later is used.
    reading : reading options that count for more than the recipe's.
    renamed : by the model's name for a column, the file's, where they differ.
    """
    plant, revision = plant_of(workspace, project), workspace.project(project).in_use
    model, at = workspace.model(project, revision), (at or present()).tz_convert("UTC").floor("s")
    checked = checked_weather(workspace, project, revision, model, plant, weather, at, reading, renamed)
    rows, now = checked.rows, int(at.timestamp())
    times, levels = pd.DatetimeIndex(rows.index), even_levels(QUANTILES)
    table = Forecaster(model, levels=[LEVEL], adapt=False, quantiles=levels).table(rows)
    points = np.zeros(len(times), POINT)
    points["second"], points["model"], points["night"] = seconds_of(times), table["prediction"], rows.night
    points["step"] = step = Weather(times, rows.X).step if len(times) > 1 else checked.norms.step
    points["begins"] = interval_starts(points["second"], step, rows.stamp)
    with workspace.reading() as db:
        past = read_outcomes(db, project, plant, now - WINDOW, now)
        shift, days = _shift(db, project, plant, past)
        entries = entries_for(db, project, model.base.target.unit, points)
    errors = recent_errors(workspace, project, plant, model, now, past)
    calibrated = table[quantile_columns(levels)].to_numpy()
    moved = calibrated + (calibrated[:, UPPER] - calibrated[:, LOWER])[:, None] * shift
    adapted = np.where(rows.night[:, None], 0, model.as_output(rows.X, moved)) if days else calibrated
    lowest = np.where(adapted[:, LOWER] <= 0, table[band_columns(LEVEL)[0]], np.inf)
    points["model_lower"] = np.minimum(np.minimum(adapted[:, LOWER], lowest), points["model"])

    coming = times_of(points["begins"][points["second"] > now], plant.tz)
    dates, counts = np.unique((coming if len(coming) else times).date, return_counts=True)
    record = Issue(
        day=dates[np.argmax(counts >= 0.9 * counts.max())], issued=at, created=datetime.now(UTC),
        author=workspace.actor.name, revision=revision, source=weather.name, first=times[0], last=times[-1],
        unit=model.base.target.unit, problems=checked.problems, notes=rows.notes, adapted_days=days,
        noon=checked.norms.noon,
    )  # fmt: skip
    inputs = dict(zip((own.name for own in model.base.inputs), rows.X.T, strict=True))
    others = {name: values for name, values in checked.columns.items() if name not in inputs}
    details = Details(inputs=_listed(inputs), weather=_listed(others), flags=table["flags"].tolist())
    kept = Kept(
        record, points, Quantiles(calibrated, adapted, adapted), details, weather.content, checksum([weather])
    )
    usual = float(np.quantile(errors["upper"] - errors["lower"], 0.98)) if len(errors) else np.inf
    return Draft(with_adjustments(kept, entries, plant, usual), plant, errors)


def issue(
    workspace: Workspace, project: str, weather: Source, *, at: pd.Timestamp | None = None, force: bool = False,
    once: bool = False, reading: ReadOptions | None = None, renamed: Mapping[str, str] | None = None,
) -> Issue:  # fmt: skip
    """Issue a forecast and keep it. WeatherError names each cause if the weather fails its checks.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    weather : the file.
    at : the issue time, with a zone. The default is now.
    force : issue even if the weather fails its checks. The issue then records what they found.
    once : if this very file has been issued, return that issue and keep nothing new.
    reading : reading options that count for more than the recipe's.
    renamed : by the model's name for a column, the file's, where they differ.
    """
    workspace.actor.require("editor")
    if once and (found := issued_from(workspace, project, weather)):
        return found
    made = draft(workspace, project, weather, at=at, reading=reading, renamed=renamed)
    kept = made.kept
    if kept.issue.forced and not force:
        raise WeatherError(weather.name, [own for own in kept.issue.problems if own.stops])
    with workspace.writing() as db:
        if once and (found := issues.issue_of_file(db, project, kept.checksum)):
            return found
        if (entries := entries_for(db, project, kept.issue.unit, kept.points)) != list(kept.issue.applied):
            kept = with_adjustments(kept, entries, made.plant)  # one was entered in the meantime
        record = write(db, project, made.plant, kept)
        keep_errors(db, project, int(record.issued.timestamp()), made.errors)
    return record


def issued_from(workspace: Workspace, project: str, weather: Source) -> Issue | None:
    """The latest issue from a file with this content, if there is one.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    weather : the file.
    """
    with workspace.reading() as db:
        return issues.issue_of_file(db, project, checksum([weather]))


def open_issue(workspace: Workspace, project: str, number: int) -> Kept:
    """An issue with all that it holds, as it was issued. InputError if there is none.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    number : the issue's, from 1.
    """
    with workspace.reading() as db:
        return issues.read_kept(db, project, number)


def issued_table(workspace: Workspace, project: str, number: int, quantiles: int = 0) -> pd.DataFrame:
    """An issue as `table_of` gives it.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    number : the issue's, from 1.
    quantiles : how many evenly spaced quantiles to add.
    """
    kept = open_issue(workspace, project, number)
    return table_of(kept, plant_of(workspace, project), quantiles)


def table_of(kept: Kept, plant: Plant, quantiles: int = 0) -> pd.DataFrame:
    """A frame of time, prediction, the 90% range's lower and upper, flags, the model's own number, and quantiles.

    Parameters
    ----------
    kept : an issue, or a draft of one.
    plant : its plant's record, which gives the zone.
    quantiles : how many evenly spaced quantiles to add: 99 gives q01 to q99.
    """
    points, flags = kept.points, [[own] for own in kept.details.flags]
    for entry in kept.issue.applied:
        for row in np.flatnonzero(entry.adjustment.covers(points["begins"], points["step"])):
            flags[row].append(TITLES[entry.adjustment.kind].lower())
    columns = {
        "time": times_of(points["second"], plant.tz),
        **{name: points[name] for name in ("prediction", "lower", "upper")},
        "flags": ["; ".join(dict.fromkeys(filter(None, own))) for own in flags],
        "model": points["model"],
    }
    levels = quantile_levels(quantiles)
    picked = kept.quantiles.issued[:, np.rint(100 * levels).astype(int) - 1]
    return pd.DataFrame(columns | dict(zip(quantile_columns(levels), picked.T, strict=True)))


def quantile_levels(count: int) -> Floats:
    """Evenly spaced levels. InputError unless they are among the kept ones, which are the whole percentages.

    Parameters
    ----------
    count : how many; 0 for none.
    """
    if count < 0 or 100 % (count + 1):
        raise InputError(
            "An issue keeps whole percentages, so ask for 1, 3, 4, 9, 19, 24, 49 or 99 quantiles."
        )
    return even_levels(count) if count else np.empty(0)


def kept_inputs(workspace: Workspace, project: str, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """The weather that past hours were forecast with, by time in UTC: each input by name, and "night".

    Each time is from the latest issue before it, or else the first after it. Weather that failed its checks
    with wrong values is left out.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    start, end : with a zone. Rows from `start` until before `end` are given.
    """
    window = int(np.ceil(start.timestamp())), int(np.ceil(end.timestamp()))
    with workspace.reading() as db:
        records = {own.number: own for own in issues.issues_within(db, project, *window)}
        wrong = [
            number
            for number, own in records.items()
            if any(problem.stops and problem.cause in ("units", "constant") for problem in own.problems)
        ]
        points = issues.read_points(db, project, "", *window)
        points = standing(points[~np.isin(points["number"], wrong)], late=True)
        details = {
            int(own): issues.read_details(db, project, int(own)) for own in np.unique(points["number"])
        }
    parts, models = [], dict[int, Model]()
    for number, made in details.items():
        own, revision = points[points["number"] == number], records[number].revision
        models[revision] = models.get(revision) or workspace.model(project, revision)
        frame = input_frame(made.X[own["row"]], models[revision].base.inputs)
        parts.append(frame.assign(night=own["night"]).set_axis(times_of(own["second"], "UTC")))
    empty = pd.DataFrame({"night": np.empty(0, bool)}, times_of(points["second"][:0], "UTC"))
    return pd.concat(parts).sort_index() if parts else empty


def entries_for(db: sqlite3.Connection, project: str, unit: str, points: Points) -> list[Entry]:
    """The outages, limits and overrides that hold in some rows.

    Parameters
    ----------
    db : a connection from `Workspace.reading`.
    project : the plant's id.
    unit : the one that their values are wanted in.
    points : the rows, in time order.
    """
    window = int(points["begins"][0]), int(points["begins"][-1] + points["step"][-1])
    return [
        entry
        for entry in issues.read_entries(db, project, unit, *window)
        if entry.adjustment.kind != "normal"
        and entry.adjustment.covers(points["begins"], points["step"]).any()
    ]


def with_adjustments(
    kept: Kept, entries: Sequence[Entry], plant: Plant, usual_width: float | None = None
) -> Kept:
    """A forecast with these adjustments in place of any that it had, and its hours of attention.

    Parameters
    ----------
    kept : the forecast. Only the model's own numbers in it are used.
    entries : from `entries_for`.
    plant : the plant's record.
    usual_width : few recent ranges were wider than this, in the plant's unit. None keeps the earlier verdict.
    """
    unit = kept.issue.unit
    scale = factor(plant.unit, unit) or 1.0
    capacity, decimals = plant.capacity * scale, decimals_for(plant.capacity * scale)
    calibrated, own = kept.quantiles.calibrated.round(decimals), kept.quantiles.model.round(decimals)
    points, edges = adjusted(kept.points, own, [entry.adjustment for entry in entries], capacity)
    # Kept to so many decimals, a quantile must still not pass its cap.
    edges = np.minimum(
        edges.round(decimals), np.floor(points["cap"][:, None] * 10.0**decimals + 1e-6) / 10.0**decimals
    )
    reasons = [
        (
            TITLES[it.kind],
            it.effect(unit)[0].upper() + it.effect(unit)[1:] + f" ({it.reason})" * bool(it.reason),
            it.covers(points["begins"], points["step"])
            & ((points["upper"] >= points["cap"]) | (it.kind != "limit")),
        )
        for it in (entry.adjustment for entry in entries)
    ]
    flags = [set(text.split("; ")) for text in kept.details.flags]
    matters = points["upper"] > 0.05 * capacity
    for label in sorted(set().union(*flags) - set(_UNREMARKABLE)):
        reasons.append(("Flagged", label[0].upper() + label[1:], matters & [label in own for own in flags]))
    spells = attention(
        points, reasons, capacity, unit, np.inf if usual_width is None else usual_width * scale
    )
    if usual_width is None:
        wide = [own for own in kept.issue.attention if own.kind == "Wide range"]
        spells = tuple(sorted([*spells, *wide], key=lambda own: own.start))
    record = kept.issue.but(applied=tuple(entries), attention=spells)
    return replace(kept, issue=record, points=points, quantiles=Quantiles(calibrated, own, edges))


def write(db: sqlite3.Connection, project: str, plant: Plant, kept: Kept) -> Issue:
    """Keep a forecast as the plant's next issue.

    Parameters
    ----------
    db : a connection from `Workspace.writing`.
    project, plant : the plant's id and record.
    kept : from `with_adjustments`.
    """
    capacity = plant.capacity * (factor(plant.unit, kept.issue.unit) or 1.0)
    return issues.write_issue(db, project, kept, decimals_for(capacity))


def _shift(db: sqlite3.Connection, project: str, plant: Plant, past: Outcomes) -> tuple[Floats, int]:
    """How far recent errors move each quantile, in range widths, and how many days they are from."""
    free = ~past.held & ~past.points["night"]
    points, actual = past.points[free], past.actual[free]
    found = read_quantiles(db, project, plant.unit, points)
    widths = found.calibrated[:, UPPER] - found.calibrated[:, LOWER]
    usable = widths > _NARROWEST * plant.capacity
    days = seconds_of(times_of(points["second"][usable], plant.tz).tz_localize(None)) // DAY
    shift = shift_from_issues(
        even_levels(QUANTILES),
        days,
        found.calibrated[usable],
        found.model[usable],
        widths[usable],
        actual[usable],
    )
    return shift, len(np.unique(days))


def _listed(columns: Mapping[str, Floats]) -> dict[str, list[float | None]]:
    return {
        name: [own if np.isfinite(own) else None for own in values.tolist()]
        for name, values in columns.items()
    }
