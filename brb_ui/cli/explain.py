"""brb explain"""

import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from brb_core.errors import InputError
from brb_core.text import number, quantity
from brb_ui.cli.common import AsJson, DataFile, JoinedFiles, ModelFile
from brb_ui.cli.reading import JoinedReading, joined_reading, with_reading

if TYPE_CHECKING:
    from brb_core.data.building.workings import Working
    from brb_core.data.new_rows import NewRows
    from brb_core.data.options import ReadOptions
    from brb_core.explain.trace import Trace
    from brb_core.model.model import Model


@with_reading
def run(
    model_file: ModelFile,
    file: DataFile,
    row: Annotated[int, typer.Option(min=0, help="The row of data to explain, counted from 0.")],
    as_json: AsJson = False,
    join: JoinedFiles = None,
    join_reading: JoinedReading = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Trace one row's prediction through its rules."""
    from brb_core.data.new_rows import prepare_new, read_for_model, read_joined
    from brb_core.explain.attribution import attribute
    from brb_core.explain.trace import trace
    from brb_core.forecast.narrative import narrate
    from brb_core.forecast.night import with_night
    from brb_ui.cli.models import open_model

    model = open_model(model_file)
    others = read_joined(join or (), model.recipe, joined_reading(join_reading, join))
    main = model.recipe.for_file(0) if model.recipe and others else model.recipe
    rows = prepare_new(
        read_for_model(file, main, reading), model.base.inputs, model.base.target, model.recipe, others
    )
    if row >= len(rows.X):
        raise InputError(f"There is no row {row}: the file's rows are numbered 0 to {len(rows.X) - 1}.")
    x, night = rows.X[row], bool(with_night(model, rows).night[row])
    traced, attribution = trace(model.base, x), attribute(model, x)
    sentences = narrate(model, x, attribution, night=night)
    built = _built(model, rows, row)
    if not as_json:
        when = [f"Row {row} is at {rows.index[row]}."] * (rows.index.dtype.kind == "M")
        print(*sentences, *when, *([] if night else (*_built_lines(built), *_lines(traced))), sep="\n")
    elif night:
        print(json.dumps({"prediction": 0.0, "night": True, "summary": sentences}, indent=2))
    else:
        names = [variable.name for variable in model.base.inputs]
        contributions = dict(zip(names, attribution.contributions.tolist(), strict=True))
        extra = {
            "night": False,
            "summary": sentences,
            "baseline": attribution.baseline,
            "contributions": contributions,
        }
        if built:
            extra["built"] = [
                {"column": own.name, "value": None if math.isnan(own.value) else own.value, "how": own.said}
                for own in built
            ]
        print(json.dumps(traced.to_dict() | extra, indent=2))


def _built(model: "Model", rows: "NewRows", row: int) -> list["Working"]:
    """Every step from the raw weather to the inputs, once."""
    from brb_core.data.building.workings import workings_for

    if rows.workings is None or model.recipe is None:
        return []
    values = {str(name): float(value) for name, value in rows.workings.iloc[row].items()}
    lines = (line for name in model.recipe.inputs for line in workings_for(name, model.recipe.steps, values))
    return list({line.name: line for line in lines}.values())


def _built_lines(built: list["Working"]) -> list[str]:
    return ["\nFrom the weather"] * bool(built) + [
        f"  {own.title}: {own.written}. {own.said}" for own in built
    ]


def _lines(traced: "Trace") -> Iterator[str]:
    def beliefs(values: list[float]) -> str:
        return ", ".join(f"{name} {value:.3f}" for name, value in zip(traced.grades, values, strict=True))

    for stage in traced.stages:
        yield f"\n{stage.name}\nMatching"
        for found in stage.matches:
            yield (f"  {found.written} matches {found.condition} by {number(found.degree)}: {found.formula}")
        for index, fusion in enumerate(stage.fusions, start=1):
            yield (
                "Fusion" if len(stage.fusions) == 1 else f"Combination {index}, share {number(fusion.share)}"
            )
            for step in fusion.steps:
                if step.says:
                    yield f"  {step.label}: {step.says}"
                    estimate = quantity(step.value, traced.unit)
                    yield f"    fused so far: {beliefs(step.fused_beliefs)}; estimate {estimate}"
                    continue
                yield f"  {step.label}: weight {number(step.weight)}, reliability {number(step.reliability)}"
                yield (
                    f"    fused so far: {beliefs(step.fused_beliefs)}; "
                    f"ignorance {step.ignorance:.3f}, conflict {step.conflict:.3f}"
                )
        yield f"Expected value: {stage.value_formula} = {quantity(stage.value, traced.unit, 6)}"
    if traced.stand_ins:
        yield (
            f"\nThat is the likeliest of {len(traced.stand_ins)} stand-ins for the missing input. "
            f"Their weighted average is {quantity(traced.prediction, traced.unit, 6)}."
        )
