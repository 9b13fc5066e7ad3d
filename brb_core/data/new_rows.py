"""Read and prepare rows to predict, by the recipe that a model was trained with."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from brb_core.arrays import Bools, Floats, Ints
from brb_core.data.building.steps import LEAD
from brb_core.data.building.windows import in_time_order, windows
from brb_core.data.building.workings import require_weather, workings_of
from brb_core.data.categories import input_matrix, unseen_notes
from brb_core.data.clocks import in_zone, wall_clock, with_shared_stamp, zone_of
from brb_core.data.matching import as_trained, match_column, with_names
from brb_core.data.options import ReadOptions
from brb_core.data.pipeline import clean_and_join, is_divided, joined_name, night_rows, select_and_unfold
from brb_core.data.reader import Table
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.stamps import SECOND
from brb_core.data.reading.zones import as_numbers
from brb_core.data.recipe import Recipe, Steps
from brb_core.data.rereading import read_for_model as read_for_model
from brb_core.data.rereading import read_joined as read_joined
from brb_core.data.rereading import survey_for_model
from brb_core.data.reshape import continued, no_such_unit, unit_rows
from brb_core.data.series import Ledger, Series
from brb_core.data.units import needs_step
from brb_core.errors import InputError
from brb_core.files import FilePath
from brb_core.rules.variables import Variable
from brb_core.text import counted, listing

Inputs = Sequence[str | Variable]


@dataclass(frozen=True)
class NewRows:
    """Rows to predict, in the file's order. None is left out: NaN marks a missing value.

    Attributes
    ----------
    index : each row's time (NaT if it has none), with its zone where that is known; or its position in the file.
    X : shape (rows, inputs), in the inputs' units.
    actual : shape (rows,), the target, where the file has it.
    night : shape (rows,), True where the recipe counts it as night.
    notes : doubts in reading, and what the steps did.
    stamp : what a time marks: "start", "middle", "end" or "instant". Empty if that is not known.
    workings : for a forecast model, each row's raw weather and every column that is built from it.
    """

    index: pd.Index
    X: Floats
    actual: Floats | None
    night: Bools
    notes: tuple[str, ...] = ()
    stamp: str = ""
    workings: pd.DataFrame | None = None

    @property
    def lead(self) -> Floats | None:
        """The hours from each row's weather run to its time, if the file says."""
        return None if self.workings is None or LEAD not in self.workings else self.workings[LEAD].to_numpy()

    def take(self, rows: Bools | Ints) -> "NewRows":
        """Some of the rows.

        Parameters
        ----------
        rows : a mask of shape (rows,), or positions.
        """
        return replace(
            self, index=self.index[rows], X=self.X[rows], night=self.night[rows],
            actual=None if self.actual is None else self.actual[rows],
            workings=None if self.workings is None else self.workings.iloc[rows],
        )  # fmt: skip


def prepare_new(
    table: Table,
    inputs: Inputs,
    target: str | Variable,
    recipe: Recipe | None,
    others: Sequence[Table] = (),
    renamed: Mapping[str, str] | None = None,
    at: pd.Timestamp | None = None,
) -> NewRows:
    """Make a model's inputs from new rows, by the recipe that it was trained with.

    Parameters
    ----------
    table : the new rows. They may be the weather alone, or joined already.
    inputs : the model's input variables, or their names, in its order.
    target : its target, or the name. The column need not be there.
    recipe : the model's; None takes the columns as they are.
    others : tables to join to them by time.
    renamed : by the model's name for a column, the file's, where they differ.
    at : when the forecast is made. Weather runs that were issued later, and later power, are not used.
    """
    ledger, wanted = Ledger(), _Wanted.of(inputs, target, recipe, renamed)
    return _noted(_new_rows([table, *others], wanted, recipe, ledger, at=at), [table, *others], ledger)


def _noted(rows: NewRows, tables: Sequence[Table], ledger: Ledger, others_left: int = 0) -> NewRows:
    asked = [question.text for table in tables for question in table.questions]
    skipped = [
        note
        for note in tables[0].notes
        if note.startswith(("Skipped", "In ", "Could not read")) and "above the data" not in note
    ]
    understood = [
        table.assumed[key]
        for table in tables
        for key in ("table", "sensors", *["stamp"] * bool(table.stamp))
        if key in table.assumed
    ]
    left = [
        f"Left out {counted(len(own) + others_left, 'row')}: {reason[0].lower()}{reason[1:]}."
        for reason, own in ledger.left_out.items()
    ]
    return replace(
        rows, notes=(*asked, *dict.fromkeys(understood), *skipped, *left, *ledger.sentences(), *rows.notes)
    )


def _new_rows(
    tables: Sequence[Table], model: "_Wanted", recipe: Recipe | None, ledger: Ledger, *, last: bool = True,
    at: pd.Timestamp | None = None,
) -> NewRows:  # fmt: skip
    inputs, target = [variable.name for variable in model.inputs], model.target.name
    steps = recipe.steps if recipe else Steps()
    files = select_and_unfold(tables, steps, ledger, training=False, renamed=model.renamed, at=at)
    require_weather(files, steps, inputs, model.renamed, ledger)
    files = with_names(files, {name: own for name, own in model.renamed.items() if name not in steps.raw})
    if len(files) == 1:
        files = [_under_joined_names(files[0], inputs)]
    files = [
        _on_trained_clock(file, recipe, ledger if not number else Ledger())
        for number, file in enumerate(with_shared_stamp(files))
    ]
    files = as_trained(
        files, model.columns(recipe), target, round(((recipe and recipe.step) or 0) * SECOND), ledger
    )
    if last and not any(
        map(files[0].find, [*inputs, *steps.raw])
    ):  # past power, and weather for days to come
        before = len(files[0])
        for other in files[1:]:
            files[0] = continued(files[0], other)
        ledger.change(
            "Rows added for times that only a joined file has", np.ones(len(files[0]) - before, bool)
        )
    circular = recipe.circular if recipe else None
    series = clean_and_join(files, steps, ledger, inputs, circular, training=False, at=at)
    X, unseen = input_matrix(
        series.frame, inputs, {v.name: v.categories for v in model.inputs if v.categories}
    )
    for name, labels in unseen.items():
        ledger.unseen[name] = list(dict.fromkeys([*ledger.unseen.get(name, ()), *labels]))
    night, notes = steps.night, unseen_notes(ledger.unseen)
    if night and not series.find(night.column):
        notes.append(f"The column {quoted(night.column)} is missing, so night rows are not marked.")
        night = None
    found = series.find(target)
    actual = series.values(found) if found and found in series.numeric else None
    if series.offsets is not None and not np.isnan(series.offsets[series.order()]).any():  # of no one zone
        series = in_zone(series, "UTC")
    dark, workings = night_rows(series, night), workings_of(series, steps)
    return NewRows(series.frame.index, X, actual, dark, tuple(notes), series.stamp, workings)


@dataclass(frozen=True)
class _Wanted:
    """A model's variables, and the file's names for any that it calls otherwise."""

    inputs: list[Variable]
    target: Variable
    renamed: dict[str, str]

    @classmethod
    def of(
        cls, inputs: Inputs, target: str | Variable, recipe: Recipe | None, renamed: Mapping[str, str] | None
    ) -> "_Wanted":
        """A variable that is only named has the unit and categories that the recipe knows."""
        units, categories = (recipe.units, recipe.categories) if recipe else ({}, {})
        *variables, goal = (
            own
            if isinstance(own, Variable)
            else Variable(own, units.get(own, ""), categories=categories.get(own, ()))
            for own in (*inputs, target)
        )
        if recipe and recipe.target_unit:  # a label, which the file's own unit need not have matched
            goal = replace(goal, unit=units.get(goal.name, ""))
        wanted = cls(variables, goal, {})
        names = [
            *(recipe.steps.raw if recipe else ()),
            *(variable.name for variable in wanted.columns(recipe)),
        ]
        for name, column in (renamed or {}).items():
            if not match_column(names, name) and match_column(names, column):
                name, column = column, name
            if not (found := match_column(names, name)):
                raise InputError(
                    f"The model has no column {quoted(name)}. Its columns are {listing(map(quoted, names), 12)}."
                )
            wanted.renamed[found] = column
        return wanted

    def columns(self, recipe: Recipe | None) -> list[Variable]:
        """Every column that the rows may be made from: the variables, the counters, and the one that tells night."""
        found = {variable.name: variable for variable in (*self.inputs, self.target)}
        if recipe:
            for name in (
                *recipe.steps.counters,
                *([recipe.steps.night.column] if recipe.steps.night else ()),
            ):
                found.setdefault(name, Variable(name, recipe.units.get(name, "")))
        built = {step.name for step in recipe.steps.built} if recipe else ()
        return [variable for name, variable in found.items() if name not in built]


def _under_joined_names(series: Series, inputs: Sequence[str]) -> Series:
    """The weather file alone has its columns' own names, where a join in training had added "(file 2)"."""
    alone = {
        name: wanted
        for wanted in inputs
        if "(file " in wanted and not series.find(wanted)
        for name in series.names
        if any(match_column([joined_name(name, number)], wanted) for number in range(2, 10))
    }
    units = {alone.get(name, name): unit for name, unit in series.units.items()}
    return replace(series, frame=series.frame.rename(columns=alone), units=units)


def _on_trained_clock(series: Series, recipe: Recipe | None, ledger: Ledger) -> Series:
    """The hour of day, and the days' totals, must be those of the clock that the model knows."""
    if recipe is None or not series.has_time:
        return series
    interval = round((recipe.step or 0) * SECOND) if len(series) < 1000 and not series.step() else 0
    series = replace(series, stamp=series.stamp or recipe.stamp or "", interval=interval)
    zone, own = recipe.reading.zone or recipe.zone, zone_of(series)
    if zone is None and recipe.steps.realign:  # the correction leads to a clock whose zone is not known
        return replace(series, frame=series.frame.tz_localize(None), offsets=None)
    if zone is None or not series.in_utc:
        if zone:
            ledger.once["zone"] = (
                f"The times state no zone, so they are taken to be in {zone}, as the model was trained."
            )
        return series
    moved = in_zone(series, zone)
    if not np.array_equal(wall_clock(moved), wall_clock(series)):
        ledger.once["zone"] = (
            f"The times were read as {own or 'written'}, and are shown in {zone}, as the model was trained."
        )
    return moved


def _in_windows(
    chunks: Iterator[Table], model: _Wanted, recipe: Recipe | None, at: pd.Timestamp | None
) -> Iterator[NewRows]:
    """Built inputs read neighbouring rows, so each piece is prepared with some days on either side."""
    notes = dict[str, None]()
    for pieces, window in enumerate(windows(chunks, recipe.steps if recipe else Steps()), 1):
        rows = _new_rows([window.table], model, recipe, ledger := Ledger(), at=at)
        if pieces == 1 and window.until == np.inf:
            yield _noted(rows, [window.table], ledger)
            return
        moments = as_numbers(pd.DatetimeIndex(rows.index))
        rows = rows.take((moments > window.after) & (moments <= window.until))
        # The pieces overlap, so their counts would not add up.
        said = (*ledger.once.values(), *(f"{what}." for what in ledger.changed), *rows.notes)
        notes |= dict.fromkeys(said)
        last = window.until == np.inf
        yield (
            _noted(replace(rows, notes=tuple(notes)), [window.table], Ledger())
            if last
            else replace(rows, notes=())
        )


def stream_new(
    path: FilePath | bytes, inputs: Inputs, target: str | Variable, recipe: Recipe | None,
    overrides: ReadOptions | None = None, others: Sequence[Table] = (), renamed: Mapping[str, str] | None = None,
    at: pd.Timestamp | None = None,
) -> Iterator[NewRows]:  # fmt: skip
    """As `prepare_new`, a chunk at a time, for a file of any length. The last chunk carries the notes.

    Parameters
    ----------
    path : of the main file; or its bytes.
    inputs : the model's input variables, or their names, in its order.
    target : its target, or the name. The column need not be there.
    recipe : the model's; None takes the columns as they are.
    overrides : reading options that count for more than the recipe's.
    others : tables to join to it by time.
    renamed : by the model's name for a column, the file's, where they differ.
    at : when the forecast is made.
    """
    reading = survey_for_model(
        path, recipe.for_file(0) if recipe and others else recipe, overrides, stream=True
    )
    steps = recipe.steps if recipe else Steps()
    wanted = _Wanted.of(inputs, target, recipe, renamed)
    by_step = any(
        needs_step(
            reading.units.get(match_column(reading.names, wanted.renamed.get(v.name, v.name)) or "", ""),
            v.unit,
        )
        for v in wanted.columns(recipe)
    )
    if steps.built and reading.streams and not (others or by_step or steps.but(built=()).looks_across_rows):
        if in_time_order(reading.chunks(), steps):
            yield from _in_windows(reading.chunks(), wanted, recipe, at)
            return
        why = "its rows are not in time order"
    else:
        why = "the model's preparation looks across rows" if reading.streams else "it is not one plain table"
    if steps.looks_across_rows or by_step or not reading.streams:
        rows = prepare_new(reading.table(), inputs, target, recipe, others, renamed, at)
        yield replace(rows, notes=(*rows.notes, f"The file was read whole, because {why}."))
        return
    ledger, waiting, seen, given = Ledger(), None, 0, 0
    for table in reading.chunks():
        seen += len(table.frame)
        series = Series.of(table)
        own = len(series)
        if steps.unit and is_divided(series, steps, steps.unit.members, main=True, training=False):
            own = int(unit_rows(series, steps.unit).sum())
            if not own:
                reason = f"{quoted(steps.unit.column)} is not {quoted(steps.unit.value)}"
                ledger.leave(reason, table.frame.index)
                continue
        if waiting:
            yield replace(_new_rows([waiting, *others], wanted, recipe, ledger, last=False), notes=())
        ledger.notes.clear()
        waiting, given = table, given + own
    if waiting is None:
        assert steps.unit is not None
        raise no_such_unit(series, steps.unit)
    # The ledger holds only the last chunk's rows of other units.
    rows = _new_rows([waiting, *others], wanted, recipe, ledger)
    yield _noted(rows, [table, *others], ledger, seen - given - sum(map(len, ledger.left_out.values())))
