"""Learn a forecast's recipe from raw files: what is known in advance, what to build, and which inputs to keep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Bools
from brb_core.data.building.choice import MOST_INPUTS, choose_inputs
from brb_core.data.building.kinds import TITLES, Column
from brb_core.data.building.offer import Offer
from brb_core.data.building.plant import with_built
from brb_core.data.building.purpose import Verdict, judge_columns
from brb_core.data.building.sources import Sources, find_sources
from brb_core.data.building.steps import needed_for
from brb_core.data.building.sun import has_nights
from brb_core.data.cleaning import sentinel_values, sentinels_in
from brb_core.data.clocks import from_time
from brb_core.data.columns import require_column
from brb_core.data.pipeline import clean_and_join, night_rows, select_and_unfold
from brb_core.data.quantities import quantity_of
from brb_core.data.ranking import gives_away
from brb_core.data.reader import Table
from brb_core.data.reading.remarks import quoted
from brb_core.data.recipe import Recipe, Steps
from brb_core.data.reshape import plant_column
from brb_core.data.series import Ledger, Series
from brb_core.data.splits import split_rows
from brb_core.data.targets import varies
from brb_core.errors import InputError
from brb_core.text import counted, listing

_FEWEST_ROWS = 24
_MOST_ROWS = 12_000
_CAUTION = 0.99  # of the rows before the test rows, since twilight and outages move where those begin


@dataclass(frozen=True)
class Learnt:
    """A forecast's recipe, and how it came about.

    Attributes
    ----------
    recipe : with its inputs, and the steps that build them.
    verdict : which columns are known in advance, with sentences for people.
    gains : by input, the share of the validation error that it removed when it was chosen.
    """

    recipe: Recipe
    verdict: Verdict
    gains: dict[str, float]


def _joined(tables: Sequence[Table], recipe: Recipe, steps: Steps) -> Series:
    series = clean_and_join(select_and_unfold(tables, steps, Ledger()), steps, Ledger(), (), recipe.circular)
    series.times("A forecast")
    return series.take(series.order())


def _with_target(series: Series, recipe: Recipe) -> Bools:
    since = recipe.steps.since
    return np.asarray(
        np.isfinite(series.values(recipe.target)) & (from_time(series, since) if since else True)
    )


def _before_test_rows(series: Series, sources: Sources, recipe: Recipe) -> int:
    """A moment that surely comes before the test rows, whichever rows the night and the gaps will leave out."""
    moments, usable, share = series.moments(), _with_target(series, recipe), recipe.split.test_share
    if not share or recipe.split.order != "time" or not usable.any():
        return int(moments.max(initial=0))
    left = [usable]
    for values in map(series.values, map(sources.column, sources.steps.raw)):
        if np.isfinite(values[usable]).mean() >= 0.5:
            left.append(usable & (values > 0 if has_nights(series, values) else np.isfinite(values)))
    return min(int(np.quantile(moments[rows], (1 - share) * _CAUTION)) for rows in left if rows.any())


def _learnable(series: Series, recipe: Recipe, until: int, usable: Bools | bool = True) -> Series:
    """The rows with a target that are not for testing, at the plant's latest capacity."""
    power = series.values(recipe.target)
    for change in recipe.steps.rescale:
        power = power * np.where(from_time(series, change.before), 1, change.factor)
    rows = np.flatnonzero(_with_target(series, recipe) & usable)
    rows = np.delete(rows, split_rows(len(rows), recipe.split).test)
    rows = rows[series.moments()[rows] <= until]
    if len(rows) < _FEWEST_ROWS or not varies(power[rows]):
        raise InputError(
            f"Too few rows: a forecast's inputs are chosen on at least {_FEWEST_ROWS} rows in which "
            f"{quoted(recipe.target)} varies, and there are {len(rows)}."
        )
    return series.with_column(recipe.target, power).take(rows)


def _verdict(sources: Sources, rows: Series, recipe: Recipe) -> Verdict:
    power = rows.values(recipe.target)
    power = np.where(sentinel_values(power, sentinels_in(power)), np.nan, power)
    known, measured = (
        [require_column(sources.names, name) for name in own] for own in (recipe.known, recipe.measured)
    )
    if both := [name for name in known if name in measured]:
        raise InputError(f"{quoted(both[0])} is said to be both known in advance and measured.")
    columns = {
        name: values
        for name in sources.steps.raw
        if varies(values := rows.values(sources.column(name))) and np.isfinite(values).mean() >= 0.5
    }
    copies = [
        name for name, values in columns.items() if gives_away(name, rows.units.get(name, ""), values, power)
    ]
    in_runs = [name for name in columns if sources.steps.raw[name].accumulates]
    revised = [name for name in columns if sources.grids[name].is_revised(name)]
    verdict = judge_columns(
        rows, columns, power, known, [*measured, *copies], accumulating=in_runs, logged=sources.logged,
        revised=revised,
    )  # fmt: skip
    if sparse := [
        name
        for name in sources.steps.raw
        if name not in columns and varies(rows.values(sources.column(name)))
    ]:
        verdict.notes.append(
            f"Blank in over half of the rows, and left out: {listing(map(quoted, sparse), 4)}."
        )
    if sources.plant:
        verdict.notes.append(
            f"The plant's own readings are left out: {listing(map(quoted, sources.plant), 4)}."
        )
        verdict.measured += sources.plant
    if not verdict.known:
        said = (
            " ".join([*verdict.notes, *verdict.questions])
            or "The files have no weather at the times of the power."
        )
        raise InputError(
            f"No column is known in advance, so there is nothing to forecast from. {said} "
            "Join a weather forecast, or make a model of the plant."
        )
    return verdict


def learn_forecast(tables: Sequence[Table], recipe: Recipe) -> Learnt:
    """Build every input that the raw weather offers, and keep those that blocked validation supports.

    Only rows that have a target and are not for testing are learnt from.

    Parameters
    ----------
    tables : the main file, then any to join to it.
    recipe : its target, steps and split. What it has learnt before is forgotten.
    """
    recipe = recipe.afresh()
    apart = plant_column(Series.of(tables[0]), recipe.steps.categorical)
    recipe = recipe.but(steps=recipe.steps.but(apart=apart))
    sources = find_sources(tables, recipe)
    series = _joined(tables, recipe, sources.steps)
    recipe = recipe.but(target=require_column(series.names, recipe.target))
    until = _before_test_rows(series, sources, recipe)
    rows = _learnable(series, recipe, until)
    verdict = _verdict(sources, rows, recipe)
    offer = Offer(sources, rows, recipe.target, verdict.known)
    if offer.lacks:
        kinds = {quantity_of(name, rows.units.get(name, "")) for name in verdict.measured}
        sensed = "The weather looks like on-site measurement, which a forecast cannot use. "
        verdict.lacking = (
            f"{sensed * bool(kinds & {'irradiance', 'wind'})}"
            f"No {offer.lacks} is known in advance, so the model can hardly tell one day from another. "
            "Join a weather forecast that has it."
        )
        verdict.questions.append(verdict.lacking)
    series = _joined(tables, recipe, offer.steps)
    day = ~night_rows(series, offer.steps.night)
    rows = _learnable(series, recipe, until, day & offer.has_weather(series))
    main = offer.add_main(_spaced(rows), rows)
    series = _joined(tables, recipe, offer.steps) if apart else with_built(series, offer.steps, Ledger())
    rows = _spaced(_learnable(series, recipe, until, day & np.isfinite(series.values(main))))
    candidates, named = (
        offer.candidates(rows),
        [require_column(series.names, own) for own in recipe.steps.categorical],
    )
    gains = choose_inputs(candidates, rows.values(recipe.target), main, offer.first, MOST_INPUTS - len(named))
    steps = _pruned(offer.steps, recipe.steps, list(gains))
    verdict.notes += _understood(steps, offer.columns, len(candidates), len(gains))
    circular = {name: period for name in gains if (period := candidates[name].period)}
    return Learnt(recipe.but(inputs=[*gains, *named], circular=circular, steps=steps), verdict, gains)


def _spaced(rows: Series) -> Series:
    return rows.take(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).astype(np.int64))


def _pruned(steps: Steps, given: Steps, kept: Sequence[str]) -> Steps:
    """The steps without whatever the kept columns do not rest on."""
    kept = [*kept, *([steps.night.column] if steps.night else ())]
    built = needed_for(steps.built, kept)
    read = {*kept, *(name for step in built for name in step.of)}
    rules = {
        kind: {
            name: rule
            for name, rule in getattr(steps, kind).items()
            if name in read or name in getattr(given, kind)
        }
        for kind in ("sentinels", "limits")
    }
    return steps.but(built=built, raw={name: own for name, own in steps.raw.items() if name in read}, **rules)


def _understood(steps: Steps, columns: Mapping[str, Column], offered: int, chosen: int) -> list[str]:
    guesses = [
        f"{quoted(name)} for {TITLES[own.kind].lower()}"
        for name, own in columns.items()
        if own.guessed and name in steps.raw
    ]
    return [
        *[f"By their values, these are taken: {listing(guesses, 12)}."] * bool(guesses),
        f"Blocked validation chose {counted(chosen, 'input')} of {offered} that were built.",
    ]
