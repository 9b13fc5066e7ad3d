"""brb fit"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brb_ui.cli.common import DataFile, Seed, check_output, progress
from brb_ui.cli.preparing import Preparation, prepared, with_preparation
from brb_ui.cli.reading import printable, with_flags, with_reading
from brb_ui.cli.statements import Said, statements, with_statements

if TYPE_CHECKING:
    from brb_core.data.options import ReadOptions
    from brb_core.data.prepare import Prepared
    from brb_core.model.model import Model
    from brb_core.rules.statements import Claim


@dataclass(frozen=True)
class Fitting:
    """The flags that choose a model and its training."""

    family: Annotated[
        str,
        typer.Option(
            help="curve (a power curve and its effects, which obeys statements), "
            "smooth, dd-ibrb, ibrb, ibrb1, brb-f, classic or dbrb-i."
        ),
    ] = "curve"
    optimizer: Annotated[
        str,
        typer.Option(
            help="gauss-newton (for curve only), gradient, meaoo, aoo, p-cma-es, ga, pso or none. "
            "auto is gauss-newton for curve, and gradient for the others."
        ),
    ] = "auto"
    seed: Seed = 0
    size: Annotated[int | None, typer.Option(help="Rules per input. Default: the family's own choice.")] = (
        None
    )
    iterations: Annotated[int | None, typer.Option(help="Default: the optimiser's own.")] = None
    population: Annotated[int | None, typer.Option(help="Candidates, or for gradient the rows per step.")] = (
        None
    )
    move_references: Annotated[
        bool, typer.Option("--move-references", help="Train the reference values of classic or dbrb-i too.")
    ] = False


with_fitting = with_flags("fitting", {own.name: (own.type, own.default) for own in fields(Fitting)}, Fitting)


@with_reading
@with_preparation
@with_statements
@with_fitting
def run(
    file: DataFile,
    target: Annotated[str, typer.Option(metavar="COLUMN", help="The column to predict.")],
    out: Annotated[Path, typer.Option(metavar="MODEL.json", help="Where to write the model.")],
    test_share: Annotated[
        float, typer.Option(help="The share of rows, the latest, kept back to score the model.")
    ] = 0.2,
    *,
    fitting: Fitting,
    said: Said,
    preparation: Preparation,
    reading: "ReadOptions",
) -> None:
    """Train a model on a file.

    --fixed, --rising, --falling, --point, --slope, --effect and --curve state what the prediction must do.
    A condition is COLUMN >= N, COLUMN <= N, COLUMN = LOW..HIGH or, for categories, COLUMN = A|B. Ends are
    included. Join conditions with "and". A number may carry a unit, such as 90 km/h.
    """
    from brb_core.files import write_bytes
    from brb_core.model.modelfile import to_json

    check_output(out, file, *(preparation.join or ()), *filter(None, [said.curve]))
    data = prepared(file, target, reading, preparation, test_share)
    stated = statements(said, data.training)
    model = trained(data, fitting, said, stated)
    write_bytes(out, to_json(model).encode())
    describe(model, data, stated)
    print(f"Wrote {out}.")


def trained(data: "Prepared", fitting: Fitting, said: Said, stated: Sequence["Claim"]) -> "Model":
    """Train as the flags say, showing progress."""
    with progress() as show:
        return fitted(data, fitting, said, stated, show)


def fitted(
    data: "Prepared",
    fitting: Fitting,
    said: Said,
    stated: Sequence["Claim"],
    tell: Callable[[float, str], object],
) -> "Model":
    """Train as the flags say. `tell` gets the share done and a message."""
    from brb_core.families.options import BuildOptions
    from brb_core.model.settings import TrainSettings
    from brb_core.services.training import fit_prepared

    settings = TrainSettings.checked(
        optimizer=fitting.optimizer,
        iterations=fitting.iterations,
        population=fitting.population,
        seed=fitting.seed,
        move_references=fitting.move_references,
    )
    return fit_prepared(
        data, fitting.family, BuildOptions.checked(size=fitting.size, seed=fitting.seed), settings,
        constraints=stated, assume=not said.no_assumptions,
        observer=lambda step: bool(tell(step.fraction, step.message)),
    )  # fmt: skip


def describe(model: "Model", data: "Prepared", stated: Sequence["Claim"]) -> None:
    """Print what was trained, on which rows, and how it does on the test rows."""
    from brb_core.evaluation.scores import picp
    from brb_core.metrics import r_squared, rmse
    from brb_core.rules.constraints import is_assumed
    from brb_core.text import counted, listing, number, quantity
    from brb_core.training.audit import audit_model, warnings_for

    names, family = [variable.name for variable in data.rows.inputs], model.base.family
    print(
        f"Trained {counted(len(model.base), f'{family} rule')} "
        f"on {counted(len(data.training), 'row')} of {listing(names, 32)}."
    )
    for reason, count in data.dropped.items():
        print(printable(f"Left out {counted(count, 'row')}: {reason}."))
    for note in data.notes:
        print(note)
    for finding in audit_model(model, data.training.X):
        if is_assumed(own := finding.constraint):
            print(printable(f"Assumed: {own.describe(model.base)}. --no-assumptions turns that off."))
        elif finding.met and own in stated:
            print(printable(f"Obeys: {own.describe(model.base)}."))
    for warning in warnings_for(model, data.training):
        print(printable(f"Warning: {warning}"), file=sys.stderr)
    if test := data.test:
        predicted = model.predict(test.X)
        lower, upper = model.interval(test.X).T
        error = quantity(rmse(predicted, test.y), test.target.unit)
        print(
            f"On the last {counted(len(test), 'row')}, never trained on: "
            f"RMSE {error}, R² {number(r_squared(predicted, test.y))}. "
            f"The 90% range held {picp(lower, upper, test.y):.0%} of them, without adapting."
        )
