"""brb fit"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brb_ui.cli.common import DataFile, Seed, check_output, progress
from brb_ui.cli.preparing import Preparation, prepared, with_preparation
from brb_ui.cli.reading import printable, with_reading

if TYPE_CHECKING:
    from brb_core.data.options import ReadOptions


@with_reading
@with_preparation
def run(
    file: DataFile,
    target: Annotated[str, typer.Option(metavar="COLUMN", help="The column to predict.")],
    out: Annotated[Path, typer.Option(metavar="MODEL.json", help="Where to write the model.")],
    family: Annotated[
        str, typer.Option(help="smooth, dd-ibrb, ibrb, ibrb1, brb-f, classic or dbrb-i.")
    ] = "curve",
    optimizer: Annotated[str, typer.Option(help="gradient, meaoo, aoo, p-cma-es, ga, pso or none.")] = "auto",
    seed: Seed = 0,
    size: Annotated[
        int | None, typer.Option(help="Rules per input. Default: the family's own choice.")
    ] = None,
    iterations: Annotated[int | None, typer.Option(help="Default: the optimiser's own.")] = None,
    population: Annotated[
        int | None, typer.Option(help="Candidates, or for gradient the rows per step.")
    ] = None,
    move_references: Annotated[
        bool, typer.Option("--move-references", help="Train the reference values of classic or dbrb-i too.")
    ] = False,
    rising: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="An input whose rules must expect more as it rises."),
    ] = None,
    falling: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="An input whose rules must expect less as it rises."),
    ] = None,
    test_share: Annotated[
        float, typer.Option(help="The share of rows, the latest, kept back to score the model.")
    ] = 0.2,
    *,
    preparation: Preparation,
    reading: "ReadOptions",
) -> None:
    """Train a model on a file."""
    from brb_core.data.columns import require_column
    from brb_core.evaluation.scores import picp
    from brb_core.families.options import BuildOptions
    from brb_core.files import write_bytes
    from brb_core.metrics import r_squared, rmse
    from brb_core.model.modelfile import to_json
    from brb_core.model.settings import TrainSettings
    from brb_core.rules.constraints import Trend
    from brb_core.services.training import fit_prepared
    from brb_core.text import counted, listing, number, quantity

    check_output(out, file, *(preparation.join or ()))
    data = prepared(file, target, reading, preparation, test_share)
    names = [variable.name for variable in data.rows.inputs]
    trends = [Trend(input=require_column(names, name), direction="rising") for name in rising or ()]
    trends += [Trend(input=require_column(names, name), direction="falling") for name in falling or ()]
    settings = TrainSettings.checked(
        optimizer=optimizer,
        iterations=iterations,
        population=population,
        seed=seed,
        move_references=move_references,
    )
    with progress() as show:
        model = fit_prepared(
            data, family, BuildOptions.checked(size=size, seed=seed), settings, constraints=trends,
            observer=lambda step: show(step.fraction, step.message),
        )  # fmt: skip
    write_bytes(out, to_json(model).encode())

    print(
        f"Trained {counted(len(model.base), f'{family} rule')} "
        f"on {counted(len(data.training), 'row')} of {listing(names, 32)}."
    )
    for reason, count in data.dropped.items():
        print(printable(f"Left out {counted(count, 'row')}: {reason}."))
    for note in data.notes:
        print(note)
    if test := data.test:
        predicted = model.predict(test.X)
        lower, upper = model.interval(test.X).T
        error = quantity(rmse(predicted, test.y), test.target.unit)
        print(
            f"On the last {counted(len(test), 'row')}, never trained on: "
            f"RMSE {error}, R² {number(r_squared(predicted, test.y))}. "
            f"The 90% range held {picp(lower, upper, test.y):.0%} of them, without adapting."
        )
    print(f"Wrote {out}.")
