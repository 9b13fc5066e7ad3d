"""The flags that turn a file into training rows, for `brb fit` and `brb compare`."""

import sys
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import period_of
from brb_ui.cli.purpose import (
    Ahead,
    ForWhat,
    IssueTime,
    Known,
    Lead,
    Measured,
    is_for_forecast,
    learnt_recipe,
)
from brb_ui.cli.reading import JoinedReading, MoreFiles, data_files, joined_reading, printable, with_flags

if TYPE_CHECKING:
    from brb_core.data.options import ReadOptions
    from brb_core.data.prepare import Prepared
    from brb_core.data.reader import Table
    from brb_core.data.recipe import Night, Site, Steps
    from brb_core.data.series import Series

_BLANKING, _LEAVING = ("sentinels", "impossible", "stuck"), ("outliers", "outages", "curtailment")


@dataclass(frozen=True)
class Preparation:
    """Each field is a flag."""

    more: MoreFiles = None
    purpose: ForWhat = None
    known: Known = None
    measured: Measured = None
    ahead: Ahead = None
    issue_time: IssueTime = None
    lead: Lead = None
    inputs: Annotated[
        list[str] | None,
        typer.Option(
            "--input", metavar="COLUMN", help="Repeat for each input. Default: every other column of numbers."
        ),
    ] = None
    circular: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=PERIOD", help="An input that wraps round, such as direction=360."),
    ] = None
    categorical: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN", help="An input whose values are names or codes, such as a turbine or a status."
        ),
    ] = None
    capacity: Annotated[float | None, typer.Option(help="The plant's capacity, in the target's unit.")] = None
    target_unit: Annotated[
        str, typer.Option(metavar="UNIT", help="Such as kW, where the file does not give it.")
    ] = ""
    suggest: Annotated[
        bool,
        typer.Option("--suggest", help="Start from the inputs and steps that the Data page would suggest."),
    ] = False
    join: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A file, such as weather, to join on time.")
    ] = None
    join_reading: JoinedReading = None
    unit: Annotated[
        str | None, typer.Option(metavar="COLUMN=VALUE", help="Use one plant or turbine of a long table.")
    ] = None
    total: Annotated[
        str | None,
        typer.Option(
            "--sum", metavar="COLUMN", help="Add up the inverters or turbines that this column names."
        ),
    ] = None
    unfold: Annotated[
        bool, typer.Option("--unfold", help="Unfold one row a day into a column named as the target.")
    ] = False
    multiplier: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Multiply the unfolded values by this column.")
    ] = None
    counter: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN", help="An energy counter, or weather that accumulates, to turn into a rate."
        ),
    ] = None
    remove: Annotated[
        list[str] | None,
        typer.Option(metavar="FAULT", help=f"Repeat for each of: {', '.join(_BLANKING + _LEAVING)}."),
    ] = None
    same_time: Annotated[str, typer.Option(help="Rows with the same time: keep, first or mean.")] = "keep"
    resample: Annotated[int | None, typer.Option(metavar="MINUTES", help="Average to this step.")] = None
    fill: Annotated[int, typer.Option(metavar="ROWS", help="Interpolate inputs across holes this long.")] = 0
    align: Annotated[
        bool,
        typer.Option(
            "--align", help="Correct a lag between weather and power, or a clock that jumps, if one is found."
        ),
    ] = False
    since: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Train only on the rows from this time on; or from the last “change” of capacity.",
        ),
    ] = None
    rescale: Annotated[
        bool,
        typer.Option("--rescale", help="Scale earlier output to the latest capacity, if a change is found."),
    ] = False
    add: Annotated[
        list[str] | None, typer.Option(metavar="INPUT", help="Add hour, sun or clear-sky as inputs.")
    ] = None
    site: Annotated[
        str | None,
        typer.Option(
            metavar="LAT,LON[,ZONE]", help="For the sun: degrees north, east, and the clock's zone."
        ),
    ] = None
    night: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN[=LIMIT]", help="It is night when this is at most the limit (default 5 W/m²)."
        ),
    ] = None


with_preparation = with_flags(
    "preparation", {own.name: (own.type, own.default) for own in fields(Preparation)}, Preparation
)


def prepared(
    file: Path, target: str, reading: "ReadOptions", asked: Preparation, test_share: float
) -> "Prepared":
    """Read and prepare the rows. What is doubtful or wrong in them goes to standard error."""
    return prepared_tables(read_tables(file, reading, asked), target, reading, asked, test_share)


def read_tables(file: Path, reading: "ReadOptions", asked: Preparation) -> list["Table"]:
    """The main table, then each one to join. What is doubtful in them goes to standard error."""
    from brb_core.data.reader import read_table

    joined = joined_reading(asked.join_reading, asked.join or asked.more)
    main, *others = data_files([file, *(asked.more or ())], asked.join, reading, joined)
    tables = [read_table(main, reading), *(read_table(own, joined) for own in others)]
    _ask(tables)
    return tables


def prepared_tables(
    tables: list["Table"], target: str, reading: "ReadOptions", asked: Preparation, test_share: float, *,
    warn: bool = True,
) -> "Prepared":  # fmt: skip
    """Prepare the rows. With `warn`, what is wrong in them goes to standard error."""
    from brb_core.data.checks import unfixed_faults, with_corrections, with_value_fixes
    from brb_core.data.columns import find_column, require_column
    from brb_core.data.derived import ADDED_COLUMNS
    from brb_core.data.pipeline import clean_and_join, select_and_unfold
    from brb_core.data.prepare import prepare
    from brb_core.data.recipe import Recipe
    from brb_core.data.reshape import power_name
    from brb_core.data.series import Ledger
    from brb_core.data.splits import SplitSettings
    from brb_core.data.suggest import DEFAULT_FIXES, complete_recipe, not_inputs, suggest_recipe

    remove, forecasts = asked.remove or (), is_for_forecast(asked)
    suggest = asked.suggest and not forecasts
    if unknown := [fault for fault in remove if fault not in _BLANKING + _LEAVING]:
        raise InputError(f"--remove takes {', '.join(_BLANKING + _LEAVING)}, not “{unknown[0]}”.")
    joined = joined_reading(asked.join_reading, asked.join or asked.more)
    steps = _steps(asked, tables[0], target)
    files = select_and_unfold(tables, steps, Ledger())
    steps = steps.but(
        counters=[require_column([n for own in files for n in own.names], c) for c in steps.counters]
    )
    suggested: tuple[str, ...] = ()
    if suggest and not asked.inputs:  # just what `brb inspect` and the Data page suggest
        counter = find_column(steps.counters, target)
        first = suggest_recipe(tables, power_name(counter) if counter else target, steps)
        steps, suggested = first.steps.but(night=None), first.inputs
    series = clean_and_join(files, steps, Ledger())

    def column(name: str) -> str:
        """A counter stands for its power. The time column is left for `prepare` to refuse by name."""
        if own := find_column(steps.counters, name):
            return power_name(own)
        return (
            series.find(name)
            or find_column(tables[0].time_columns, name)
            or require_column(series.names, name)
        )

    target, skip = column(target), not_inputs(tables, steps)
    if inputs := list(map(column, asked.inputs or ())):
        inputs += [name for kind in steps.add for name in ADDED_COLUMNS[kind] if name not in inputs]
    dark = _night(series, asked.night) if asked.night else None
    recipe = Recipe.checked(
        target=target,
        purpose=asked.purpose,
        inputs=inputs or suggested,
        circular=dict(map(period_of, asked.circular or ())),
        capacity=asked.capacity,
        target_unit=asked.target_unit,
        reading=reading,
        joined=[joined] * len(tables[1:]),
        steps=steps.but(night=dark),
        split=SplitSettings.checked(test_share=test_share, validation_share=0),
    )
    fixes, notes = [*remove, *(DEFAULT_FIXES if suggest or forecasts else ())], list[str]()
    if forecasts:
        recipe, notes = learnt_recipe(
            tables, with_value_fixes(files, recipe.but(inputs=()), fixes), asked, series, warn=warn
        )
        files = select_and_unfold(tables, recipe.steps, Ledger())
    else:
        recipe = complete_recipe(recipe, series, skip, suggest=suggest)
        recipe = recipe.but(inputs=list(dict.fromkeys([*recipe.inputs, *map(column, steps.categorical)])))
    if remove or not forecasts:
        recipe = with_value_fixes(files, recipe, fixes)
    change = "rescale" if asked.rescale else "since" if asked.since == "change" else ""
    recipe = with_corrections(files, recipe, align=asked.align, change=change)
    if suggest and recipe.steps.realign:  # on the right clock, irradiance may turn out to tell the night
        recipe = complete_recipe(recipe, clean_and_join(files, recipe.steps, Ledger()), skip)
    if warn and asked.align and not recipe.steps.realign:
        print("Note: No lag was found, so --align changed nothing.", file=sys.stderr)
    if warn and change and not (recipe.steps.since or recipe.steps.rescale):
        print("Note: No change of capacity was found, so all the rows are used as they are.", file=sys.stderr)
    data = prepare(tables[0], recipe, tables[1:])
    for finding in unfixed_faults(files, data.recipe) if warn else ():
        fix = remedy(finding.key)
        print(printable(f"Warning: {finding.title}: {finding.text}{fix}"), file=sys.stderr)
    return replace(data, notes=(*notes, *data.notes))


def remedy(check: str) -> str:
    """A sentence, after a space, that names the flag which deals with what a check found."""
    others = {
        "lag": " To correct it, add --align.",
        "change": " To train on the time since, add --since change; to scale the earlier output, add --rescale.",
    }
    return (
        f" To leave them out, add --remove {check}."
        if check in _BLANKING + _LEAVING
        else others.get(check, "")
    )


def _ask(tables: list["Table"]) -> None:
    for number, table in enumerate(tables):
        for said in filter(None, map(table.assumed.get, ("table", "sensors"))):
            print(printable(f"Note: {said}"), file=sys.stderr)
        for question in table.questions:
            flag = "--decimal" if question.option == "decimal" else "--day-first or --month-first"
            flag = f"--join-reading {question.option.replace('_', '-')}=VALUE" if number else flag
            print(printable(f"Warning: {question.text} Use {flag}."), file=sys.stderr)


def _steps(asked: Preparation, table: "Table", target: str) -> "Steps":
    from brb_core.data.columns import find_column
    from brb_core.data.recipe import Steps, Unfold
    from brb_core.data.suggest import suggest_shape

    forecasts = asked.purpose == "forecast"
    shape = suggest_shape(table, "forecast" if forecasts else None) if asked.suggest or forecasts else Steps()
    unfolds = asked.unfold or asked.multiplier or shape.unfold
    whole = shape.unit and find_column([*(asked.inputs or ()), *(asked.categorical or ())], shape.unit.column)
    if asked.unit and asked.total:
        raise InputError("Give --unit for one plant or --sum for all of them, not both.")
    if asked.since and asked.rescale:
        raise InputError("Give --since or --rescale, not both.")
    chosen = (
        _unit(asked.unit) if asked.unit else {"column": asked.total, "total": True} if asked.total else None
    )
    return Steps.checked(
        unit=chosen or (None if whole else shape.unit),
        since=None if asked.since == "change" else asked.since,
        categorical=asked.categorical or (),
        unfold=Unfold.checked(name=target, multiplier=asked.multiplier) if unfolds else None,
        counters=asked.counter or (),
        repeats=asked.same_time,
        resample=asked.resample,
        fill=asked.fill,
        add=asked.add or (),
        site=site_fields(asked.site) if asked.site else _fetched_for(asked.join or []),
        leave_out=[fault for fault in _LEAVING if fault in (asked.remove or ())],
    )


def _unit(setting: str) -> dict[str, str]:
    column, equals, value = setting.partition("=")
    if not equals:
        raise InputError(f"--unit takes COLUMN=VALUE, such as Turbine=T01, not “{setting}”.")
    return {"column": column, "value": value}


def _fetched_for(joined: list[Path]) -> "Site | None":
    """The place and zone that a file of `brb weather` names, so that the sun need not be inferred."""
    from brb_core.data.meteo.columns import site_of

    for path in filter(Path.is_file, joined):
        with suppress(OSError), path.open("rb") as file:
            if site := site_of(file.read(1000)):
                return site
    return None


def site_fields(setting: str) -> dict[str, str]:
    """The latitude, longitude and any zone in a --site option."""
    parts = [part.strip() for part in setting.split(",")]
    if len(parts) not in (2, 3):
        raise InputError(f"--site takes LAT,LON or LAT,LON,ZONE, such as 39.7,-105.2,UTC-7, not “{setting}”.")
    return dict(zip(("latitude", "longitude", "zone"), parts, strict=False))


def _night(series: "Series", setting: str) -> "Night":
    from brb_core.data.columns import require_column
    from brb_core.data.recipe import Night
    from brb_core.data.suggest import night_threshold

    name, equals, limit = setting.rpartition("=")
    if equals and not series.find(setting):
        return Night.checked(column=require_column(series.names, name), threshold=limit)
    column = require_column(series.names, setting)
    return Night(column=column, threshold=night_threshold(series, column))
