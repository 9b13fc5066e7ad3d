"""Apply a recipe to a table with a target, for training."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from brb_core.arrays import Bools, Floats
from brb_core.data.added import ENDING, with_added
from brb_core.data.building.learning import learn_forecast
from brb_core.data.building.steps import LEAD
from brb_core.data.building.workings import workings_of
from brb_core.data.categories import categories_of, encoded, holds_names, input_matrix
from brb_core.data.clocks import from_time, with_shared_stamp, zone_of
from brb_core.data.columns import find_column, require_column
from brb_core.data.daylight import dark_hours
from brb_core.data.faults import REASONS, Faults, find_faults
from brb_core.data.pipeline import clean_and_join, night_rows, select_and_unfold
from brb_core.data.plants import present_members
from brb_core.data.quantities import quantity_of
from brb_core.data.reader import Table, read_table
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.stamps import SECOND
from brb_core.data.recipe import Recipe, Steps
from brb_core.data.reshape import plant_column
from brb_core.data.runs import run_starts
from brb_core.data.series import Ledger, Series
from brb_core.data.splits import Split, split_rows
from brb_core.errors import InputError
from brb_core.rules.variables import MIN_ROWS, TrainingData
from brb_core.text import counted, listing


@dataclass(frozen=True)
class Source:
    """A file as the user gave it.

    Parameters
    ----------
    name : the file's name, with its ending.
    content : its bytes.
    """

    name: str
    content: bytes


@dataclass(frozen=True)
class Prepared:
    """The complete rows, in time order, and how they are divided.

    Attributes
    ----------
    recipe : as given, with what preparing found out: units, date order and dark hours.
    index : each row's time, or its position in the file.
    rows : every row, with the ranges of the training rows alone.
    split : positions in `rows`.
    dropped : how many rows were left out, by reason.
    left_out : their times or positions, by reason.
    notes : what else the steps did.
    stamp : what a time marks: "start", "middle", "end" or "instant". Empty if that is not known.
    workings : for a forecast, each row's raw weather and every column that is built from it.
    """

    recipe: Recipe
    index: pd.Index
    rows: TrainingData
    split: Split
    dropped: dict[str, int]
    left_out: dict[str, pd.Index] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    stamp: str = ""
    workings: pd.DataFrame | None = None

    @property
    def lead(self) -> Floats | None:
        """The hours from each row's weather run to its time, if the file says."""
        return None if self.workings is None or LEAD not in self.workings else self.workings[LEAD].to_numpy()

    @property
    def has_time(self) -> bool:
        """Whether `index` holds times."""
        return isinstance(self.index, pd.DatetimeIndex)

    @property
    def training(self) -> TrainingData:
        """The rows that a model is built and trained on."""
        return self.rows.take(self.split.training)

    @property
    def validation(self) -> TrainingData:
        """The rows that edits are judged and ranges calibrated on."""
        return self.rows.take(self.split.validation)

    @property
    def test(self) -> TrainingData:
        """The rows that nothing is fitted or chosen on."""
        return self.rows.take(self.split.test)


@dataclass(frozen=True)
class Usable:
    """The complete rows by day, in time order, before any fault is left out."""

    series: Series
    inputs: list[str]
    target: str
    X: Floats
    y: Floats
    categories: dict[str, tuple[str, ...]] = field(default_factory=dict)  # of every row

    def faults(self, test_share: float, *, literal: bool = False) -> Faults:
        """With `literal`, as release 0.1.0 found them."""
        kinds = [quantity_of(name, self.series.units.get(name, ""), literal=literal) for name in self.inputs]
        named = np.array([name in self.categories for name in self.inputs])
        drivers = [i for i, kind in enumerate(kinds) if kind in ("irradiance", "wind") and not named[i]]
        winds = [i for i in drivers if kinds[i] == "wind" and not literal]
        return find_faults(np.where(named, 0.0, self.X), self.y, test_share, drivers, winds)


def with_plants_apart(recipe: Recipe, main: Series) -> Recipe:
    """The recipe, knowing which of its inputs names the plants of a long table, if any does."""
    return recipe.but(steps=recipe.steps.but(apart=plant_column(main, recipe.inputs)))


def read_sources(sources: Sequence[Source], recipe: Recipe) -> list[Table]:
    """Each file, read with the overrides that the recipe has for it.

    Parameters
    ----------
    sources : the main file, then any to join to it. A plant's added rows are passed over.
    recipe : its `reading` and `joined` hold the overrides.
    """
    given = [own for own in sources if not own.name.endswith(ENDING)]
    return [read_table(own.content, recipe.for_file(number).reading) for number, own in enumerate(given)]


def prepare_sources(sources: Sequence[Source], recipe: Recipe) -> Prepared:
    """Read the files, and `prepare` them.

    Parameters
    ----------
    sources : the main file, then any to join to it, then any of a plant's added rows.
    recipe : how to read them, and their columns, steps and split.
    """
    main, *others = read_sources(sources, recipe)
    return prepare(main, recipe, others, [own for own in sources if own.name.endswith(ENDING)])


def _at_one_capacity(series: Series, target: str, steps: Steps, ledger: Ledger) -> Series:
    """Without the rows before `since`, and with earlier output scaled to the latest capacity."""
    if steps.since:
        recent = from_time(series, steps.since)
        ledger.leave(f"It is before {steps.since}", series.frame.index[~recent])
        series = series.take(recent)
    for change in steps.rescale:
        factors = np.where(from_time(series, change.before), 1, change.factor)
        series = series.with_column(target, series.values(target) * factors)
        ledger.notes.append(f"The output before {change.before} was multiplied by {change.factor:g}.")
    return series


def _without_constants(recipe: Recipe, series: Series, ledger: Ledger) -> Recipe:
    """The recipe without the inputs that have one value at the chosen plant, such as its number or latitude."""
    found = {name: series.find(name) for name in recipe.inputs} if recipe.steps.unit else {}
    still = [name for name, own in found.items() if own and series.frame[own].nunique() == 1]
    if not still or len(still) == len(recipe.inputs):
        return recipe
    ledger.notes.append(f"Constant at this plant, and so not used: {listing(map(quoted, still))}.")
    circular = {name: period for name, period in recipe.circular.items() if name not in still}
    return recipe.but(inputs=[name for name in recipe.inputs if name not in still], circular=circular)


def _with_facts(recipe: Recipe, table: Table, files: Sequence[Series]) -> Recipe:
    """The recipe with what later files must be brought into line with: the clock, the plants and the restarts."""
    main, steps = with_shared_stamp(files)[0], recipe.steps
    if steps.unit and find_column(list(table.frame), steps.unit.column):
        steps = steps.but(unit=steps.unit.but(members=present_members(Series.of(table), steps.unit)))
    if steps.restarts is not None:
        starts = {
            name: run_starts(file, name) for name in steps.counters for file in files if file.find(name)
        }
        steps = steps.but(restarts={name: own for name, own in starts.items() if own})
    step = main.step() / SECOND if main.has_time else 0
    zones = map(
        zone_of, files[:1] if steps.realign else files
    )  # a file with no zone is joined on the other's clock
    return recipe.but(
        steps=steps, zone=next(filter(None, zones), None), stamp=main.stamp or None, step=step or None
    )


def _units_in_use(recipe: Recipe, usable: Usable) -> dict[str, str]:
    night = [recipe.steps.night.column] if recipe.steps.night else []
    names = (
        *usable.inputs,
        *filter(None, map(usable.series.find, (*recipe.steps.counters, *night))),
        usable.target,
    )
    units = {usable.target: recipe.target_unit} | {
        name: unit for name, unit in usable.series.units.items() if unit
    }
    return {name: units[name] for name in names if units.get(name) and name not in usable.categories}


def usable_rows(series: Series, recipe: Recipe, ledger: Ledger) -> Usable:
    """Pick the columns, and leave out night and incomplete rows."""
    if not series.frame.index.is_monotonic_increasing:
        series = series.take(np.asarray(series.frame.index.argsort(kind="stable")))
    target = require_column(series.names, recipe.target)
    inputs = [require_column(series.names, name) for name in recipe.inputs]
    series = _at_one_capacity(series, target, recipe.steps, ledger)
    y = series.values(target)
    if not inputs:
        raise InputError("Choose at least one input.")
    if target in inputs or len(set(inputs)) < len(inputs):
        raise InputError("The target and each input must be different columns.")
    coded = [series.find(name) for name in recipe.steps.categorical]
    categories = {
        name: categories_of(series.frame[name])
        for name in inputs
        if name in coded or holds_names(series.frame[name])
    }
    X = input_matrix(series.frame, inputs, categories)[0]
    for name, values in zip((target, *inputs), (y, *X.T), strict=True):
        if len(values) and not np.isfinite(values).any():
            unmatched = any("no match" in what for what in ledger.changed)
            why = " The files may not cover the same times." if unmatched else ""
            raise InputError(f"{quoted(name)} has no values, so there are too few rows to train on.{why}")
    night = night_rows(series, recipe.steps.night)
    kept = np.isfinite(X).all(axis=1) & np.isfinite(y) & ~night
    any_blanked = any("blanked" in what for what in ledger.changed)
    ledger.leave("Night", series.frame.index[night])
    ledger.leave(f"A value is missing{' or was blanked' * any_blanked}", series.frame.index[~kept & ~night])
    return Usable(series.take(kept), inputs, target, X[kept], y[kept], categories)


def prepare(
    table: Table, recipe: Recipe, others: Sequence[Table] = (), added: Sequence[Source] = ()
) -> Prepared:
    """Run the recipe's steps, leave out the rows that cannot be used, and split the rest.

    Parameters
    ----------
    table : the main file, from `read_table`.
    recipe : the columns, steps and split. For a forecast with no inputs yet, they are built and chosen.
    others : tables to join to it by time.
    added : rows that joined a plant's history later, from `services.pairing.added_sources`.
    """
    ledger = Ledger()
    for name in (recipe.target, *recipe.inputs):
        if find_column(table.time_columns, name) and not find_column(list(table.frame), name) and not others:
            raise InputError(f"{quoted(name)} is the time column, so it cannot be the target or an input.")
    if recipe.purpose == "forecast" and not recipe.inputs:
        found = learn_forecast([table, *others], recipe)
        recipe, ledger.notes = found.recipe, [*found.verdict.questions, *found.verdict.notes]
    files = select_and_unfold([table, *others], recipe.steps, ledger)
    recipe = _with_facts(with_plants_apart(recipe, files[0]), table, files)
    series = clean_and_join(files, recipe.steps, ledger, recipe.inputs, recipe.circular)
    recipe = _without_constants(recipe, series, ledger)
    series = with_added(series, [own.content for own in added], recipe, ledger)
    usable = usable_rows(series, recipe, ledger)
    index, kept = usable.series.frame.index, np.ones(len(usable.y), bool)
    if recipe.steps.leave_out:
        for fault, rows in usable.faults(
            recipe.split.test_share, literal=bool(recipe.reading.literal)
        ).rows.items():
            if fault in recipe.steps.leave_out:
                ledger.leave(REASONS[fault], index[rows])
                kept &= ~rows
    X, y, index, places = usable.X[kept], usable.y[kept], index[kept], np.flatnonzero(kept)
    split = split_rows(len(y), recipe.split)
    categories, learnt = _trained_categories(usable, X, split, recipe, ledger)
    if not learnt.all():
        ledger.leave("No training row has its category", index[~learnt])
        X, y, index, split = X[learnt], y[learnt], index[learnt], split.among(learnt)
    dropped = {reason: len(rows) for reason, rows in ledger.left_out.items()}
    if len(split.training) < MIN_ROWS:
        reasons = listing(f"{count:,} ({reason[0].lower()}{reason[1:]})" for reason, count in dropped.items())
        raise InputError(
            f"Too few rows: {counted(len(y), 'complete row')} leave {len(split.training)} "
            f"to train on, and at least {MIN_ROWS} are needed.{f' Left out: {reasons}.' if reasons else ''}"
        )
    circular = {require_column(usable.inputs, name): period for name, period in recipe.circular.items()}
    training = TrainingData.of(
        X[split.training],
        y[split.training],
        usable.inputs,
        usable.target,
        units=usable.series.units | ({usable.target: recipe.target_unit} if recipe.target_unit else {}),
        circular=circular,
        categories=categories,
        capacity=recipe.capacity,
    )
    if table.read_as.day_first is not None and all(own.option != "day_first" for own in table.questions):
        recipe = recipe.but(day_first=table.read_as.day_first)
    every = TrainingData(X, y, training.inputs, training.target)
    known = np.union1d(
        split.training, split.validation
    )  # validation blocks can take the same hours of each day
    recipe = recipe.but(
        units=_units_in_use(recipe, usable),
        categories=categories,
        dark_hours=dark_hours(index[known], every.take(known)),
    )
    notes, workings = tuple(ledger.sentences()), workings_of(usable.series, recipe.steps, places[learnt])
    return Prepared(recipe, index, every, split, dropped, ledger.left_out, notes, series.stamp, workings)


def _trained_categories(
    usable: Usable, X: Floats, split: Split, recipe: Recipe, ledger: Ledger
) -> tuple[dict[str, tuple[str, ...]], Bools]:
    """The categories of the training rows, and the rows that have no other. X is renumbered to suit."""
    categories, learnt = {}, np.ones(len(X), bool)
    for name, labels in usable.categories.items():
        column = X[:, usable.inputs.index(name)]
        seen = tuple(labels[int(position)] for position in np.unique(column[split.training]))
        categories[name] = recipe.categories.get(name, seen) if recipe.keeps_categories else seen
        positions = encoded(pd.Series(labels), categories[name])[0][column.astype(np.int64)]
        known = np.isfinite(positions)
        if new := [quoted(labels[int(position)]) for position in np.unique(column[~known])]:
            ledger.notes.append(f"In {quoted(name)}, no training row has {listing(new)}.")
        column[:], learnt = positions, learnt & known
    return categories, learnt
