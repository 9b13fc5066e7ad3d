"""Read a file for a model, with what was learnt from the files that it was trained on."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from brb_core.data.matching import match_column
from brb_core.data.options import ReadOptions
from brb_core.data.prepare import Source
from brb_core.data.reader import Reading, Table, Whole, survey
from brb_core.data.reading.stamps import DAY, SECOND
from brb_core.data.reading.zones import as_numbers
from brb_core.data.recipe import Recipe
from brb_core.errors import InputError
from brb_core.files import FilePath

_LAYOUT = ("encoding", "separator", "header_line", "units_line", "data_line", "table", "sensors", "literal")
_NEAR_DAYS = 10  # swapping a day and its month moves a date by 27 days or more
Surveyed = Reading | Whole


def survey_for_model(
    source: FilePath | bytes, recipe: Recipe | None, overrides: ReadOptions | None, *, stream: bool = False
) -> Surveyed:
    """A file with no target is taken for the weather file, if that had overrides of its own."""
    overrides = overrides or ReadOptions()
    if recipe is None:
        return survey(source, overrides, stream=stream)
    found: list[Surveyed] = []
    refusals: list[InputError] = []
    for number in range(1 + len(recipe.joined)):
        if number and recipe.joined[number - 1] == recipe.reading:
            continue
        try:
            found.append(_survey_as_saved(source, recipe.for_file(number), overrides, stream))
        except InputError as refusal:
            refusals.append(refusal)
            continue
        if match_column(found[-1].names, recipe.target):
            return found[-1]
    if not found:
        raise refusals[0]
    return max(reversed(found), key=lambda reading: _merit(reading, recipe))


def _merit(reading: Surveyed | InputError, recipe: Recipe) -> tuple[int, bool, bool]:
    if isinstance(reading, InputError):
        return -1, False, False
    present = sum(match_column(reading.names, name) is not None for name in recipe.columns)
    return present, bool(reading.read_as.time), all(own.option != "day_first" for own in reading.questions)


def _survey_as_saved(
    source: FilePath | bytes, recipe: Recipe, overrides: ReadOptions, stream: bool
) -> Surveyed:
    saved = recipe.reading
    day_first = recipe.day_first if saved.day_first is None else saved.day_first
    usual = ReadOptions(
        day_first=day_first, decimal=saved.decimal, sheet=saved.sheet, table=saved.table, stamp=saved.stamp,
        written_in=saved.written_in, units=saved.units,
    )  # fmt: skip
    kept = {"literal": saved.literal and "clock"} | (
        {"written_in": "none"} if saved.written_in == "none" else {}
    )
    attempts: dict[str, Surveyed | InputError] = {}

    def attempt(*fields: str) -> Surveyed | InputError:
        carried = {
            name: saved.given[name]
            for name in ("zone", "missing", *fields)
            if name in saved.given and (saved.given[name] != "" or name == "sensors")
        }
        options = ReadOptions.checked(**{**kept, **carried, **overrides.given})
        if (key := options.model_dump_json()) not in attempts:
            try:
                attempts[key] = survey(source, options, usual, stream=stream)
            except InputError as error:
                attempts[key] = error
        return attempts[key]

    best = plain = attempt("time")
    for fields in [
        (),
        ("sensors", "literal", "time"),
        ("time", "time_format"),
        (*_LAYOUT, "time"),
        (*_LAYOUT, "time", "time_format"),
        _LAYOUT,
    ]:
        if _merit(best, recipe) == (len(recipe.columns), True, True):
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
    column if it is there. Day-first, the decimal mark, the sheet or table, and what the times mark
    only settle doubts. The saved
    layout and time format are used only if they find columns or times that guessing does not.

    Parameters
    ----------
    source : a Source, a path, or the file's bytes.
    recipe : the model's, if it has one.
    overrides : reading options that count for more than the recipe's.
    """
    return survey_for_model(
        source.content if isinstance(source, Source) else source, recipe, overrides
    ).table()


def read_near(
    source: Source, recipe: Recipe | None, overrides: ReadOptions | None, near: pd.Timestamp | None
) -> Table:
    """As `read_for_model`, for a file of a day or so, whose dates may leave open which part is the month.

    If just one reading puts them within ten days of `near`, that one is taken. Otherwise the question stays.

    Parameters
    ----------
    source : the file.
    recipe : the model's, if it has one.
    overrides : reading options that count for more than the recipe's.
    near : a time that the rows should be close to, such as the end of a plant's history.
    """
    table = read_for_model(source, recipe, overrides)
    question = next((own for own in table.questions if own.option == "day_first"), None)
    if question is None or near is None:
        return table
    readings = [
        read_for_model(source, recipe, (overrides or ReadOptions()).but(day_first=answer))
        for answer in question.answers.values()
    ]
    close = [
        own
        for own in readings
        if own.has_time
        and np.median(
            np.abs(as_numbers(pd.DatetimeIndex(own.frame.index).dropna()) - near.timestamp() * SECOND)
        )
        < _NEAR_DAYS * DAY
    ]
    return close[0] if len(close) == 1 else table


def with_known_clock(recipe: Recipe, table: Table, zone: str) -> Recipe:
    """The recipe for a file that states its zone, where the training data stated none but is known to be in `zone`.

    The file's hours of the day are then those that the model learnt.

    Parameters
    ----------
    recipe : the model's.
    table : the new rows.
    zone : of the training data's clock, such as a plant's.
    """
    stated = table.offsets is not None or getattr(table.frame.index, "tz", None) is not None
    unknown = not (recipe.zone or recipe.reading.zone or recipe.steps.realign)
    return recipe.but(zone=zone) if stated and unknown else recipe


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
