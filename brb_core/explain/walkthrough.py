"""A trace as a sequence of scenes, from the inputs to the number, for a picture to step through."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from brb_core.explain import working
from brb_core.explain.trace import Fusion, Stage, Step, Trace
from brb_core.explain.working import Working, piece_name
from brb_core.rules.rulebase import RuleBase
from brb_core.text import counted, listing, number, quantity, with_unit


@dataclass(frozen=True)
class Scene:
    """One moment of the walk.

    Parameters
    ----------
    key : names it in a link, such as "matching" or "piece-2".
    title, sentence : what happens in it, as plain text.
    stage : the index of the trace's stage that it belongs to.
    reached : how far the picture has come: 0 inputs, 1 matches, 2 pieces of evidence, 3 fusion, 4 a result.
    beliefs : the belief in each grade so far, then the ignorance.
    value : the estimate so far, in the target's unit; None before there is any.
    piece : the index of the piece that is being fused, if any.
    working : its equations.
    """

    key: str
    title: str
    sentence: str
    stage: int
    reached: int
    beliefs: list[float]
    value: float | None = None
    piece: int | None = None
    working: list[Working] = field(default_factory=list)


def followed(stage: Stage, combination: int) -> Fusion:
    """The fusion that a walk follows.

    Parameters
    ----------
    stage : one of a trace's stages.
    combination : the index of a fusion. The last is taken if the stage has fewer.
    """
    return stage.fusions[min(combination, len(stage.fusions) - 1)]


def combination_name(fusion: Fusion) -> str:
    """One of several fusions by its rules, such as "Rules 1, 6, 12".

    Parameters
    ----------
    fusion : the fusion.
    """
    return "Rules " + ", ".join(str(rule) for step in fusion.steps for rule in step.rules)


def written_value(base: RuleBase, value: float) -> str:
    """An estimate with its unit, rounded as in the working.

    Parameters
    ----------
    base : the rule base.
    value : in the target's unit.
    """
    return quantity(round(value, working.value_places(base.grades)), base.target.unit, 12)


def walkthrough(base: RuleBase, traced: Trace, combination: int = 0) -> list[Scene]:
    """Every scene of a trace, in order. The last one's value is the prediction.

    Parameters
    ----------
    base : the rule base.
    traced : its trace of one row.
    combination : where a stage averages several fusions, the index of the one to follow.
    """
    scenes: list[Scene] = []
    for index, stage in enumerate(traced.stages):
        own = list(_scenes(base, traced, index, followed(stage, combination)))
        if len(traced.stages) > 1:
            own = [
                replace(s, key=f"{index + 1}-{s.key}", title=f"Sub-base {index + 1}: {s.title.lower()}")
                for s in own
            ]
        scenes += own
    if traced.stand_ins:
        named = {variable.name: variable for variable in base.inputs}
        cases = [
            (
                listing(named[name].written(v) for name, v in case.values.items()),
                [case.share],
                case.prediction,
            )
            for case in sorted(traced.stand_ins, key=lambda case: -case.share)
            if case.share > 0
        ]
        sentence = (
            f"The same is done for {counted(len(cases), 'stand-in')} for what is missing, each with its share of "
            f"the training rows. Their average is {written_value(base, traced.prediction)}."
        )
        scenes.append(
            replace(
                scenes[-1], key="missing", title="Average over what is missing", sentence=sentence,
                value=traced.prediction, working=working.average(base, cases, traced.prediction),
            )
        )  # fmt: skip
    return scenes


def _scenes(base: RuleBase, traced: Trace, index: int, fusion: Fusion) -> Iterator[Scene]:
    stage, steps, blank = traced.stages[index], fusion.steps, [*[0.0] * len(base.grades), 1.0]
    readings = listing(dict.fromkeys(f"{found.input} is {found.written}" for found in stage.matches), 32)
    lost = listing(v.title for v in base.inputs if traced.inputs[v.name] is None)
    stand_in = f" Nothing was measured for {lost}, so the likeliest value stands in." if lost else ""
    yield Scene("inputs", "The inputs", f"{readings}.{stand_in} Nothing is believed yet.", index, 0, blank)
    yield Scene(
        "matching", "Matching", "Each value wakes the rules around it. A match runs from 0 to 1.",
        index, 1, blank, working=working.matching(stage.matches),
    )  # fmt: skip
    yield Scene(
        "rules", "Rules become evidence",
        f"The matched rules give {counted(len(steps), 'piece')} of evidence, with beliefs, weight and reliability.",
        index, 2, blank, working=working.evidence(base, steps),
    )  # fmt: skip
    for at, step in enumerate(steps):
        before = steps[at - 1] if at else None
        yield Scene(
            f"piece-{at + 1}", f"Fuse piece {at + 1} of {len(steps)}", _fused(base, step, before), index, 3,
            [*step.fused_beliefs, step.ignorance], step.value, at, working.fusion(base, step, before),
        )  # fmt: skip
    last = steps[-1]
    sentence = f"The fused beliefs come to {written_value(base, last.value)}."
    if last.ignorance >= 5e-5:
        slack = last.ignorance * float(np.ptp(base.grades)) / 2
        sentence += (
            f" Giving the ignorance to the lowest or highest grade bounds that between "
            f"{number(last.value - slack)} and {with_unit(number(last.value + slack), traced.unit)}."
        )
    if stage is not traced.stages[-1]:
        sentence += " This estimate is an input of the next sub-base."
    yield Scene(
        "result", "From beliefs to a number", sentence, index, 4, [*last.fused_beliefs, last.ignorance],
        last.value, working=working.expectation(base, last),
    )  # fmt: skip
    if len(stage.fusions) > 1:
        cases = [(combination_name(f), [s.degrees[0][0] for s in f.steps], f.value) for f in stage.fusions]
        yield Scene(
            "average", "Average the combinations",
            f"That was one of {len(cases):,} combinations of rules. Each is fused in the same way, and their "
            f"average is {written_value(base, stage.value)}.",
            index, 4, [*stage.beliefs, stage.ignorance], stage.value,
            working=working.average(base, cases, stage.value),
        )  # fmt: skip


def _fused(base: RuleBase, step: Step, before: Step | None) -> str:
    if step.weight <= 0:
        return f"{piece_name(step)}: switched off or without weight, so nothing changes."
    if step.says:
        return _on_a_curve(base, step, before)
    opening = (
        f"{piece_name(step)}, with weight {number(step.weight)} and reliability {number(step.reliability)}."
    )
    if before is None or before.total <= 0:
        return f"{opening} The first estimate is {written_value(base, step.value)}."
    # Among many grades, wholly reliable beliefs mostly miss each other even when they do not disagree.
    multiplied = step.distrust + before.ignorance + before.doubt / before.total < 1e-6
    even = f" (even beliefs would give {1 - 1 / len(base.grades):.0%})" if multiplied else ""
    return (
        f"{opening} Conflict with the evidence before it is {step.conflict:.0%}{even}. The estimate goes from "
        f"{written_value(base, before.value)} to {written_value(base, step.value)}."
    )


def _on_a_curve(base: RuleBase, step: Step, before: Step | None) -> str:
    now = written_value(base, step.value)
    if before is None:
        return f"{piece_name(step)}: the power curve. The first estimate is {now}."
    was = written_value(base, before.value)
    moves = f"stays at {now}" if was == now else f"goes from {was} to {now}"
    return f"{base.group_name(base.group_of(step.rules[0] - 1))}: {step.says}. The estimate {moves}."
