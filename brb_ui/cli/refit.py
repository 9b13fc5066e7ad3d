"""brb refit"""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import AsJson, WorkspaceFolder, existing_workspace, progress
from brb_ui.cli.plant import PlantName
from brb_ui.cli.reading import printable

if TYPE_CHECKING:
    from brb_core.workspace.store import Workspace


def run(
    project: PlantName,
    workspace: WorkspaceFolder = None,
    days: Annotated[
        int | None,
        typer.Option(
            min=1, max=366, help="The most days to judge on (default 7); with --rule, the fewest (default 3)."
        ),
    ] = None,
    approve: Annotated[
        bool, typer.Option("--approve", help="Put the latest candidate in use, and fit nothing.")
    ] = False,
    rule: Annotated[
        str | None,
        typer.Option(
            metavar="PERCENT",
            help="From now on, use a candidate whose error is this much lower, such as 2%; or off. Fits nothing.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Fit a plant's model again on every row, and judge it against the one in use.

    Statements, locks and edited rules are kept. Forecasts change only after --approve, or by a --rule.
    """
    from brb_core.services.plants import plant_of
    from brb_core.services.projects import project_named
    from brb_core.services.refitting import refit, verdict
    from brb_core.text import counted
    from brb_core.workspace.refits import approve_refit, list_refits

    if approve and rule is not None:
        raise InputError("Give --approve or --rule, not both.")
    store = existing_workspace(workspace)
    found = project_named(store, project).id
    plant = plant_of(store, found)
    if rule is not None:
        _set_rule(store, found, rule, days, as_json=as_json)
        return
    if approve:
        if not (records := list_refits(store, found, 1)):
            raise InputError("This plant has no refit to approve. Run `brb refit` without --approve first.")
        approve_refit(store, found, record := records[0])
    else:
        with progress() as show:
            record = refit(store, found, days, show)
    in_use = store.project(found).in_use == record.revision
    if as_json:
        print(json.dumps(record.model_dump(mode="json") | {"gain": record.gain, "in_use": in_use}, indent=1))
        return
    print(f"Revision {record.revision} is fitted on {counted(record.rows, 'row')}.")
    print(printable(verdict(record, plant)))
    if in_use:
        print("Forecasts now use it" + (", by the approver's rule." if record.by_rule else "."))
    else:
        print(f"Forecasts still use revision {record.against}. --approve puts the new one in use.")


def _set_rule(store: "Workspace", project: str, text: str, days: int | None, *, as_json: bool) -> None:
    from brb_core.workspace.plant_tables import RefitRule
    from brb_core.workspace.refits import set_rule

    rule = None
    if text.strip().lower() != "off":
        try:
            rule = RefitRule(gain=float(text.strip().removesuffix("%")) / 100)
        except ValueError:
            raise InputError(
                f"--rule takes off, or a percentage from 0 to below 100, not “{text}”."
            ) from None
        rule = rule.but(days=days or rule.days)
    set_rule(store, project, rule)
    if as_json:
        print(json.dumps(rule and rule.model_dump(exclude={"author"})))
    else:
        print(f"A refit goes into use if {rule.describe()}." if rule else "A refit now waits for approval.")
