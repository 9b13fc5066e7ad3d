"""The flags that say what a model is for, and what a forecast may know."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from brb_core.errors import InputError
from brb_ui.cli.reading import printable

if TYPE_CHECKING:
    from brb_core.data.reader import Table
    from brb_core.data.recipe import Recipe
    from brb_core.data.series import Series
    from brb_ui.cli.preparing import Preparation

ForWhat = Annotated[
    str | None,
    typer.Option(
        "--for",
        metavar="PURPOSE",
        help="forecast builds and chooses inputs from the weather that is known in advance. "
        "plant takes the columns as they are, sensors included.",
    ),
]
Known = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="For a forecast: a column that is known in advance."),
]
Measured = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="For a forecast: a column that is not, such as a sensor."),
]
Ahead = Annotated[
    float | None,
    typer.Option(
        metavar="HOURS",
        help="For a forecast: how long before its time it is made. Later weather runs are not used. "
        "Up to 6, the model also learns from the power measured until then.",
    ),
]
IssueTime = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="For a forecast: when each row's weather run was issued.")
]
Lead = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="For a forecast: the hours from a run's issue to each row."),
]


def is_for_forecast(asked: "Preparation") -> bool:
    """Whether --for asks for a forecast. Flags that do not go with the answer are refused."""
    if asked.purpose not in (None, "forecast", "plant"):
        raise InputError(f"--for takes forecast or plant, not “{asked.purpose}”.")
    for flag in ("known", "measured", "ahead", "issue_time", "lead") if asked.purpose != "forecast" else ():
        if getattr(asked, flag) is not None:
            raise InputError(f"--{flag.replace('_', '-')} is for a forecast. Add --for forecast.")
    if asked.purpose == "forecast" and (asked.add or asked.circular):
        raise InputError(
            "--for forecast builds the sun, the hour and directions itself. Drop --add and --circular."
        )
    return asked.purpose == "forecast"


def learnt_recipe(
    tables: list["Table"], recipe: "Recipe", asked: "Preparation", series: "Series", *, warn: bool
) -> tuple["Recipe", list[str]]:
    """A forecast's recipe with its inputs, and what was understood. --input names the raw columns to build from."""
    from brb_core.data.building.learning import learn_forecast
    from brb_core.data.building.purpose import UnclearColumnsError
    from brb_core.data.building.steps import Runs

    runs = Runs(issued=asked.issue_time, lead=asked.lead) if asked.issue_time or asked.lead else None
    texts = [name for name in map(series.find, asked.inputs or ()) if name and name not in series.numeric]
    steps = recipe.steps.but(ahead=asked.ahead, runs=runs, categorical=[*recipe.steps.categorical, *texts])
    known = [*(asked.known or ()), *(asked.inputs or ())]
    recipe = recipe.but(
        steps=steps, known=known, measured=asked.measured or (), only_known=bool(asked.inputs)
    )
    how = "Answer with --known COLUMN or --measured COLUMN."
    try:
        learnt = learn_forecast(tables, recipe)
    except UnclearColumnsError as error:
        raise InputError(f"{error} {how}") from None
    for question in learnt.verdict.questions if warn else ():
        print(printable(f"Warning: {question} {how}"), file=sys.stderr)
    return learnt.recipe, learnt.verdict.notes
