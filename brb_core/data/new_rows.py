"""Read and prepare rows to predict, by the recipe that a model was trained with."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from brb_core.arrays import Bools, Floats
from brb_core.data.categories import input_matrix, unseen_notes
from brb_core.data.columns import find_column
from brb_core.data.options import ReadOptions, zone_named
from brb_core.data.pipeline import clean_and_join, joined_name, night_rows, select_and_unfold
from brb_core.data.prepare import Source
from brb_core.data.reader import Reading, Table
from brb_core.data.reading.remarks import quoted
from brb_core.data.recipe import Recipe, Steps
from brb_core.data.reshape import continued, no_such_unit, unit_rows
from brb_core.data.series import Ledger, Series
from brb_core.errors import InputError
from brb_core.files import FilePath
from brb_core.rules.variables import Variable
from brb_core.text import counted

_LAYOUT = ("encoding", "separator", "header_line", "units_line", "data_line")
Inputs = Sequence[str | Variable]


@dataclass(frozen=True)
class NewRows:
    """Rows to predict, in the file's order. None is left out: NaN marks a missing value.

    Attributes
    ----------
    index : each row's time (NaT if it has none), or its position in the file.
    X : shape (rows, inputs), in the inputs' units.
    actual : shape (rows,), the target, where the file has it.
    night : shape (rows,), True where the recipe counts it as night.
    notes : doubts in reading, and what the steps did.
    """

    index: pd.Index
    X: Floats
    actual: Floats | None
    night: Bools
    notes: tuple[str, ...] = ()


def prepare_new(
    table: Table, inputs: Inputs, target: str | Variable, recipe: Recipe | None, others: Sequence[Table] = ()
) -> NewRows:
    """Make a model's inputs from new rows, by the recipe that it was trained with.

    Parameters
    ----------
    table : the new rows. They may be the weather alone, or joined already.
    inputs : the model's input variables, or their names, in its order.
    target : its target, or the name. The column need not be there.
    recipe : the model's; None takes the columns as they are.
    others : tables to join to them by time.
    """
    ledger = Ledger()
    return _noted(_new_rows([table, *others], inputs, target, recipe, ledger), [table, *others], ledger)


def _noted(rows: NewRows, tables: Sequence[Table], ledger: Ledger, others_left: int = 0) -> NewRows:
    asked = [question.text for table in tables for question in table.questions]
    skipped = [
        note
        for note in tables[0].notes
        if note.startswith(("Skipped", "In ")) and "above the data" not in note
    ]
    left = [
        f"Left out {counted(len(own) + others_left, 'row')}: {reason[0].lower()}{reason[1:]}."
        for reason, own in ledger.left_out.items()
    ]
    return replace(rows, notes=(*asked, *skipped, *left, *ledger.sentences(), *rows.notes))


def _new_rows(
    tables: Sequence[Table],
    wanted_inputs: Inputs,
    wanted_target: str | Variable,
    recipe: Recipe | None,
    ledger: Ledger,
    *,
    last: bool = True,
) -> NewRows:
    *variables, goal = (_variable(own, recipe) for own in (*wanted_inputs, wanted_target))
    inputs, target = [variable.name for variable in variables], goal.name
    steps = recipe.steps if recipe else Steps()
    files = select_and_unfold(tables, steps, ledger, training=False)
    files[0] = _on_trained_clock(files[0], recipe.reading.zone if recipe else None, ledger)
    if last and not any(map(files[0].find, inputs)):  # past power, with weather for the days to forecast
        before = len(files[0])
        for other in files[1:]:
            files[0] = continued(files[0], other)
        ledger.change(
            "Rows added for times that only a joined file has", np.ones(len(files[0]) - before, bool)
        )
    if len(files) == 1:  # the weather file alone has its columns' own names
        alone = {
            name: wanted
            for wanted in inputs
            if "(file " in wanted and not files[0].find(wanted)
            for name in files[0].names
            if find_column([joined_name(name, number) for number in range(2, 10)], wanted)
        }
        files = [replace(files[0], frame=files[0].frame.rename(columns=alone))]
    series = clean_and_join(files, steps, ledger, inputs, recipe.circular if recipe else None, training=False)
    X, unseen = input_matrix(series.frame, inputs, {v.name: v.categories for v in variables if v.categories})
    for name, labels in unseen.items():
        ledger.unseen[name] = list(dict.fromkeys([*ledger.unseen.get(name, ()), *labels]))
    night, notes = steps.night, unseen_notes(ledger.unseen)
    if night and not series.find(night.column):
        notes.append(f"The column {quoted(night.column)} is missing, so night rows are not marked.")
        night = None
    for name, unit in recipe.units.items() if recipe else ():
        given = series.units.get(series.find(name) or "", unit)
        if given and _unit_key(given) != _unit_key(unit):
            notes.append(
                f"{quoted(name)} is in {given} here, but the model was trained on {unit}. Nothing was converted."
            )
    found = series.find(target)
    actual = series.values(found) if found and found in series.numeric else None
    return NewRows(series.frame.index, X, actual, night_rows(series, night), tuple(notes))


def _variable(given: str | Variable, recipe: Recipe | None) -> Variable:
    """A variable that is only named has the unit and categories that the recipe knows."""
    if isinstance(given, Variable):
        return given
    units, categories = (recipe.units, recipe.categories) if recipe else ({}, {})
    return Variable(given, units.get(given, ""), categories=categories.get(given, ()))


def _on_trained_clock(series: Series, zone: str | None, ledger: Ledger) -> Series:
    """The hour of day, and the days' totals, must be those of the clock that the model knows."""
    own = getattr(series.frame.index, "tz", None)
    if zone is None or own is None or str(own) == str(zone_named(zone)):
        return series
    ledger.notes.append(f"The times were read as {own}, and are shown in {zone}, as the model was trained.")
    return replace(series, frame=series.frame.tz_convert(zone_named(zone)))


def _unit_key(unit: str) -> str:
    """The same for the usual spellings of one unit, such as W/m² and W/m2, or °C and deg C."""
    return re.sub(r"degrees?|deg|[\s°º^._]", "", unicodedata.normalize("NFKC", unit).lower())


def _survey_for_model(
    source: FilePath | bytes, recipe: Recipe | None, overrides: ReadOptions | None, *, stream: bool = False
) -> Reading:
    """A file with no target is taken for the weather file, if that had overrides of its own."""
    overrides = overrides or ReadOptions()
    if recipe is None:
        return Reading(source, overrides, stream=stream)
    found: list[Reading] = []
    refusals: list[InputError] = []
    for number in range(1 + len(recipe.joined)):
        if number and recipe.joined[number - 1] == recipe.reading:
            continue
        try:
            found.append(_survey_as_saved(source, recipe.for_file(number), overrides, stream))
        except InputError as refusal:
            refusals.append(refusal)
            continue
        if find_column(found[-1].names, recipe.target):
            return found[-1]
    if not found:
        raise refusals[0]
    return max(reversed(found), key=lambda reading: _merit(reading, recipe))


def _merit(reading: Reading | InputError, recipe: Recipe) -> tuple[int, bool, bool]:
    if isinstance(reading, InputError):
        return -1, False, False
    present = sum(find_column(reading.names, name) is not None for name in recipe.inputs)
    return present, bool(reading.read_as.time), all(own.option != "day_first" for own in reading.questions)


def _survey_as_saved(
    source: FilePath | bytes, recipe: Recipe, overrides: ReadOptions, stream: bool
) -> Reading:
    saved = recipe.reading
    day_first = recipe.day_first if saved.day_first is None else saved.day_first
    usual = ReadOptions(day_first=day_first, decimal=saved.decimal, sheet=saved.sheet)
    attempts: dict[str, Reading | InputError] = {}

    def attempt(*fields: str) -> Reading | InputError:
        carried = {
            name: saved.given[name]
            for name in ("zone", "missing", *fields)
            if saved.given.get(name, "") != ""
        }
        options = ReadOptions.checked(**{**carried, **overrides.given})
        if (key := options.model_dump_json()) not in attempts:
            try:
                attempts[key] = Reading(source, options, usual, stream=stream)
            except InputError as error:
                attempts[key] = error
        return attempts[key]

    best = plain = attempt("time")
    for fields in [
        (),
        ("time", "time_format"),
        (*_LAYOUT, "time"),
        (*_LAYOUT, "time", "time_format"),
        _LAYOUT,
    ]:
        if _merit(best, recipe) == (len(recipe.inputs), True, True):
            break
        best = max(best, attempt(*fields), key=lambda reading: _merit(reading, recipe))
    if isinstance(best, InputError):
        raise plain if isinstance(plain := attempt(), InputError) else best
    return best


def read_for_model(
    source: Source | FilePath | bytes, recipe: Recipe | None, overrides: ReadOptions | None = None
) -> Table:
    """Read new rows for a model. They may be written quite unlike the file that it was trained on.

    So the file is read afresh. The saved zone and missing values always apply, and the saved time
    column if it is there. Day-first, the decimal mark and the sheet only settle doubts. The saved
    layout and time format are used only if they find columns or times that guessing does not.

    Parameters
    ----------
    source : a Source, a path, or the file's bytes.
    recipe : the model's, if it has one.
    overrides : reading options that count for more than the recipe's.
    """
    return _survey_for_model(
        source.content if isinstance(source, Source) else source, recipe, overrides
    ).table()


def read_joined(
    sources: Sequence[Source | FilePath | bytes], recipe: Recipe | None, overrides: ReadOptions | None = None
) -> list[Table]:
    """The files to join to new rows, each read as its like was in training.

    Parameters
    ----------
    sources : in the order of training, without the main file.
    recipe : the model's, if it has one.
    overrides : reading options that count for more than the recipe's.
    """
    return [
        read_for_model(source, recipe and recipe.for_file(number), overrides)
        for number, source in enumerate(sources, 1)
    ]


def stream_new(
    path: FilePath, inputs: Inputs, target: str | Variable, recipe: Recipe | None,
    overrides: ReadOptions | None = None, others: Sequence[Table] = (),
) -> Iterator[NewRows]:  # fmt: skip
    """As `prepare_new`, a chunk at a time, for a file of any length. The last chunk carries the notes.

    Parameters
    ----------
    path : of the main file.
    inputs : the model's input variables, or their names, in its order.
    target : its target, or the name. The column need not be there.
    recipe : the model's; None takes the columns as they are.
    overrides : reading options that count for more than the recipe's.
    others : tables to join to it by time.
    """
    reading = _survey_for_model(
        path, recipe.for_file(0) if recipe and others else recipe, overrides, stream=True
    )
    steps = recipe.steps if recipe else Steps()
    if steps.looks_across_rows or not reading.streams:
        rows = prepare_new(reading.table(), inputs, target, recipe, others)
        why = "the model's preparation looks across rows" if reading.streams else "it is a workbook"
        yield replace(rows, notes=(*rows.notes, f"The file was read whole, because {why}."))
        return
    ledger, waiting, seen, given = Ledger(), None, 0, 0
    for table in reading.chunks():
        seen += len(table.frame)
        series = Series.of(table)
        own = len(series)
        if steps.unit and series.find(steps.unit.column):
            own = int(unit_rows(series, steps.unit).sum())
            if not own:
                reason = f"{quoted(steps.unit.column)} is not {quoted(steps.unit.value)}"
                ledger.leave(reason, table.frame.index)
                continue
        if waiting:
            yield replace(_new_rows([waiting, *others], inputs, target, recipe, ledger, last=False), notes=())
        ledger.notes.clear()
        waiting, given = table, given + own
    if waiting is None:
        assert steps.unit is not None
        raise no_such_unit(series, steps.unit)
    # The ledger holds only the last chunk's rows of other units.
    rows = _new_rows([waiting, *others], inputs, target, recipe, ledger)
    yield _noted(rows, [table, *others], ledger, seen - given - sum(map(len, ledger.left_out.values())))
