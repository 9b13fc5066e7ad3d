"""brb outage, brb limit, brb override"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import WorkspaceFolder
from brb_ui.cli.issue import At, in_words, open_plant
from brb_ui.cli.plant import PlantName
from brb_ui.cli.reading import printable

if TYPE_CHECKING:
    from brb_core.forecast.adjustments import Adjustment
    from brb_core.workspace.plants import Plant

From = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="When it begins, on the plant's clock.")
]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="When it is over.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why. It shows in the forecast's trace.")]
Withdraw = Annotated[
    int | None, typer.Option(metavar="NUMBER", help="Take one back, by its number in the list.")
]
Accept = Annotated[bool, typer.Option("--accept", help="Enter every one that the measurements show.")]


def outage(
    project: PlantName,
    start: From = None,
    end: To = None,
    cap: Annotated[float | None, typer.Option(help="The power that is left. Default: none.")] = None,
    reason: Reason = "",
    withdraw: Withdraw = None,
    accept: Accept = False,
    at: At = None,
    workspace: WorkspaceFolder = None,
) -> None:
    """Enter a planned or past outage. With no flags, list them, and those that the measurements show."""
    _run("outage", workspace, project, start, end, withdraw, at, accept, value=cap, reason=reason)


def limit(
    project: PlantName,
    start: From = None,
    end: To = None,
    cap: Annotated[float | None, typer.Option(help="The most that may be exported.")] = None,
    reason: Reason = "",
    withdraw: Withdraw = None,
    accept: Accept = False,
    at: At = None,
    workspace: WorkspaceFolder = None,
) -> None:
    """Enter an export limit. With no flags, list them, and those that the measurements show."""
    _run("limit", workspace, project, start, end, withdraw, at, accept, value=cap, reason=reason)


def override(
    project: PlantName,
    start: From = None,
    end: To = None,
    power: Annotated[float | None, typer.Option(help="The power to issue.")] = None,
    percent: Annotated[float | None, typer.Option(help="Or a percentage of the model's number.")] = None,
    reason: Reason = "",
    withdraw: Withdraw = None,
    at: At = None,
    workspace: WorkspaceFolder = None,
) -> None:
    """Replace the model's number for some coming hours, with a reason. With no flags, list the overrides."""
    share = None if percent is None else percent / 100
    _run(
        "override",
        workspace,
        project,
        start,
        end,
        withdraw,
        at,
        False,
        value=power,
        share=share,
        reason=reason,
    )


def _run(
    kind: str, folder: Path | None, name: str, start: str | None, end: str | None, withdraw: int | None,
    at: str | None, accept: bool, **fields: Any,
) -> None:  # fmt: skip
    from brb_core.forecast.adjustments import Adjustment
    from brb_core.services import adjusting

    store, project, plant = open_plant(folder, name)
    when = None if at is None else plant.moment(at)
    entering = any(own not in (None, "") for own in (start, end, *fields.values()))
    if entering + accept + (withdraw is not None) > 1:
        raise InputError("Do one thing at a time: enter one with --from, or use --withdraw or --accept.")
    if entering and start is None:
        raise InputError("--from must say when it begins.")
    if withdraw is not None:
        done, verb = [adjusting.withdraw(store, project, withdraw, when)], "Withdrew"
    elif start is not None:
        new = Adjustment.checked(
            kind=kind, start=plant.moment(start), end=None if end is None else plant.moment(end), **fields
        )
        done, verb = [adjusting.adjust(store, project, new, when)], "Entered"
    else:
        shown = [own for own in adjusting.suggestions(store, project) if own.kind == kind]
        if not accept:
            entries = [own for own in adjusting.adjustments(store, project) if own.adjustment.kind == kind]
            lines = [f"{own.number}: {_said(own.adjustment, plant)}, by {own.author}" for own in entries]
            lines = lines or ["None has been entered."]
            lines += ["The measurements also show these, which --accept enters:"] * bool(shown)
            print(printable("\n".join([*lines, *(f"  {_said(own, plant)}" for own in shown)])))
            return
        done, verb = [adjusting.adjust(store, project, own, when) for own in shown], "Entered"
    for own in done:
        said = "Ended" if withdraw is not None and not own.entry.withdrawn_by else verb
        print(printable(f"{said} number {own.entry.number}: {_said(own.entry.adjustment, plant)}."))
        for made in own.reissued:
            print(printable(f"Issued {in_words(made, plant)}."))
    if not done:
        print("The measurements show none that is not entered.")


def _said(own: "Adjustment", plant: "Plant") -> str:
    return f"{own.when(plant.tz)}, {own.effect(plant.unit)}{f' ({own.reason})' * bool(own.reason)}"
