"""brb score, brb portfolio"""

import json
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import AsJson, WorkspaceFolder, check_output, existing_workspace
from brb_ui.cli.issue import Out, open_plant
from brb_ui.cli.plant import PlantName
from brb_ui.cli.reading import printable

if TYPE_CHECKING:
    import pandas as pd

_LISTED_DAYS = 14


def score(
    project: PlantName,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Score from this time on.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Score until just before this time.")
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
    workspace: WorkspaceFolder = None,
) -> None:
    """Score the issued forecasts against what was measured, by day and by lead. --out writes every scored row."""
    from brb_core.exports import table_writer
    from brb_core.forecast.scorecard import in_sentences, written
    from brb_core.services import scoring

    if out:
        check_output(out)
    store, found, plant = open_plant(workspace, project)
    first, last = (None if own is None else plant.moment(own) for own in (start, end))
    if first and last and last <= first:
        raise InputError("--to must come after --from.")
    card = scoring.score(store, found, first, last)
    if out:
        with table_writer(out) as write:
            write(card.table)
    if as_json:
        print(json.dumps(card.as_json(), indent=1))
        return
    print(printable("\n".join(in_sentences(card))))
    if card.rows:
        for part in (card.by_day.tail(_LISTED_DAYS), card.by_lead):
            _print(written(part, card.unit))


def portfolio(
    projects: Annotated[
        list[str] | None, typer.Argument(metavar="[PROJECT]...", help="Some plants. Default: all.")
    ] = None,
    day: Annotated[
        str | None,
        typer.Option(
            "--day",
            metavar="DATE",
            help="Default: tomorrow, or after a week with no issue, the last day issued.",
        ),
    ] = None,
    step: Annotated[int, typer.Option(metavar="MINUTES", help="15 or 60.")] = 60,
    out: Out = None,
    workspace: WorkspaceFolder = None,
) -> None:
    """Show what is issued for each plant and for all together, and write the portfolio's table."""
    from datetime import date

    import pandas as pd

    from brb_core.exports import table_writer
    from brb_core.services import today, today_words
    from brb_core.services.plants import plant_of
    from brb_core.services.projects import project_named

    if out:
        check_output(out)
    try:
        chosen = None if day is None else date.fromisoformat(day)
        if chosen and not 1900 <= chosen.year <= 2200:
            raise ValueError(day)
    except ValueError:
        raise InputError(f"--day takes a date such as 2024-03-25, not “{day}”.") from None
    store = existing_workspace(workspace)
    ids = [project_named(store, name).id for name in projects or ()]
    for own in ids:
        plant_of(store, own)
    found = today.portfolio(store, chosen, ids)
    table = found.table(step)
    if out and not table["plants"].any():
        raise InputError(f"Nothing is issued for {found.day}, so there is no table to write.")
    print(printable(" ".join(today_words.headline(found))))
    _print(pd.DataFrame([today_words.plant_line(own) for own in found.plants]))
    for caveat in today_words.caveats(found):
        print(printable(f"Note: {caveat}"), file=sys.stderr)
    if out:
        with table_writer(out) as write:
            write(table)
        print(f"Wrote {len(table)} rows to {out}.")


def _print(table: "pd.DataFrame") -> None:
    print(printable(f"\n{table.to_string(index=False)}"))
