"""brb backtest"""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import AsJson, DataFile, Quantiles, check_output, progress
from brb_ui.cli.fit import Fitting, fitted, with_fitting
from brb_ui.cli.preparing import Preparation, prepared_tables, read_tables, with_preparation
from brb_ui.cli.reading import printable, with_reading
from brb_ui.cli.statements import Said, statements, with_statements

if TYPE_CHECKING:
    from brb_core.data.options import ReadOptions
    from brb_core.data.reader import Table
    from brb_core.evaluation.backtest import Tell
    from brb_core.evaluation.backtest_scores import BacktestScores
    from brb_core.model.model import Model


@with_reading
@with_preparation
@with_statements
@with_fitting
def run(
    file: DataFile,
    target: Annotated[str, typer.Option(metavar="COLUMN", help="The column to predict.")],
    out: Annotated[
        Path, typer.Option(metavar="OUT.csv", help="Where to write: CSV, or Excel if it ends in .xlsx.")
    ],
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="The first time to forecast, on the file's clock."),
    ] = None,
    refit: Annotated[
        str, typer.Option(metavar="PERIOD", help="Fit again each day, week or month, counted from --from.")
    ] = "month",
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="End before this time. Default: the file's end.")
    ] = None,
    quantiles: Quantiles = None,
    test_share: Annotated[
        float, typer.Option(help="With no --from, forecast this share of the file's days, the latest.")
    ] = 0.2,
    as_json: AsJson = False,
    *,
    fitting: Fitting,
    said: Said,
    preparation: Preparation,
    reading: "ReadOptions",
) -> None:
    """Walk forward through a file, forecasting each period with a model fitted only on the rows before it.

    Every fit is a whole `brb fit`, with the same flags: cleaning limits and inputs are learnt anew each time.
    """
    from brb_core.data.timeline import Timeline
    from brb_core.evaluation.backtest import REFERENCES, Schedule, walk_forward
    from brb_core.evaluation.backtest_scores import forecasts, score_backtest
    from brb_core.exports import table_writer
    from brb_core.text import counted
    from brb_core.uncertainty.quantiles import even_levels, levels_in

    check_output(out, file, *(preparation.more or ()), *(preparation.join or ()), *filter(None, [said.curve]))
    if refit not in ("day", "week", "month"):
        raise InputError(f"--refit takes day, week or month, not “{refit}”.")
    count = len(even_levels(99 if quantiles is None else quantiles))
    tables = read_tables(file, reading, preparation)
    if start is None:
        if not 0 < test_share < 1:
            raise InputError("Give --from, or a --test-share between 0 and 1.")
        line = Timeline(tables)
        start = f"{line.last - test_share * (line.last - line.first):%Y-%m-%d}"
    schedule = Schedule.checked(
        start=start, refit=refit, until=until, quantiles=count, ahead=preparation.ahead or 0
    )
    notes: list[tuple[str, ...]] = []

    def fit(known: list["Table"], tell: "Tell") -> "Model":
        data = prepared_tables(known, target, reading, preparation, 0, warn=not notes)
        notes.append(data.notes)
        return fitted(data, fitting, said, statements(said, data.training), tell)

    with progress() as show:
        periods = list(walk_forward(tables, fit, schedule, show))
    table, unit = forecasts(periods), periods[-1].model.base.target.unit
    unasked = levels_in(table.columns) if quantiles is None else ()
    with table_writer(out) as write:
        write(table.drop(columns=[*unasked, *REFERENCES]))
    for note in notes[-1]:
        print(printable(f"Note: In the last fit: {note}"), file=sys.stderr)
    for problem in filter(None, (own.problem for own in periods)):
        print(printable(f"Warning: {problem}"), file=sys.stderr)
    found = score_backtest(table)
    if as_json:
        print(json.dumps(found.as_json() | {"unit": unit}, indent=2, allow_nan=False))
        return
    _describe(found, unit)
    print(f"Wrote {counted(len(table), 'row')} from {counted(len(periods), 'period')} to {out}.")


def _describe(found: "BacktestScores", unit: str) -> None:
    from brb_core.text import number, quantity

    for title, table in (("Period", found.by_period), ("Lead [h]", found.by_lead)):
        if len(table) > 1:
            named = table.rename(columns={"Coverage": "90% range held [%]"}).rename_axis(title).reset_index()
            print(named.to_string(index=False, float_format=number), end="\n\n")
    print(printable(found.sentence(unit)))
    for reference, skill, _, theirs, _ in found.skill.dropna().to_numpy():
        print(printable(f"Skill {skill:.1f}% against RMSE {quantity(theirs, unit)}. {reference}."))
