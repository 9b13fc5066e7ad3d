"""The picture of one prediction, which the browser steps and plays through by itself."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import streamlit as st

from brb_core.explain.trace import Match, Step, Trace
from brb_core.explain.walkthrough import Scene, followed, written_value
from brb_core.explain.working import piece_name
from brb_core.families import family_named
from brb_core.rules.rulebase import Axis, RuleBase
from brb_core.text import number
from brb_ui.browser import show_component
from brb_ui.charts.style import grade_colours


def drawing(base: RuleBase, traced: Trace, scenes: Sequence[Scene], combination: int = 0) -> dict[str, Any]:
    """Everything that trace_picture.js draws, as plain values. It writes all text as text."""
    grades = zip(base.grade_names, base.grades.tolist(), grade_colours(len(base.grades)), strict=True)
    drawn = {
        "grades": [{"name": name, "value": number(at), "colour": colour} for name, at, colour in grades],
        "target": base.target.heading,
        "legend": "Each piece changes the estimate above it."
        if family_named(base.family).has_curve
        else "w is a piece's weight, and r its reliability.",
        "stages": [
            [
                _piece(base, step, {m.input: m for m in stage.matches})
                for step in followed(stage, combination).steps
            ]
            for stage in traced.stages
        ],
        "scenes": [_scene(base, scene) for scene in scenes],
    }
    text = json.dumps(drawn, default=vars, allow_nan=False)
    return {"id": hashlib.sha256(text.encode()).hexdigest()[:16], "walk": text}


def _scene(base: RuleBase, scene: Scene) -> dict[str, Any]:
    if scene.value is None:
        return vars(scene)
    place = float(np.interp(scene.value, base.grades, np.arange(len(base.grades))))
    return vars(scene) | {"value": written_value(base, scene.value), "place": place}


def _piece(base: RuleBase, step: Step, readings: Mapping[str, Match]) -> dict[str, Any]:
    group = base.group_of(step.rules[0] - 1)
    axes = base.groups[group]
    places = np.unravel_index(np.array(step.rules) - 1 - base.starts[group], [len(axis) for axis in axes])
    names = [base.variable(axis).categories or base.places(axis) for axis in axes]
    return {
        "name": piece_name(step),
        "inputs": [_ruler(base, axis, readings[base.variable(axis).title]) for axis in axes],
        "rules": [
            {
                "number": rule,
                "label": base.labels[rule - 1],
                "at": ", ".join(own[at[k]] for own, at in zip(names, places, strict=True)),
                "match": math.prod(degrees),
            }
            for k, (rule, degrees) in enumerate(zip(step.rules, step.degrees, strict=True))
        ],
        "beliefs": [*step.beliefs, step.unassigned],
        "trust": _unbroken(step.says)
        or f"w\u00a0{number(step.weight, 2)}, r\u00a0{number(step.reliability, 2)}",
        "fused": [*step.fused_beliefs, step.ignorance],
        "value": written_value(base, step.value),
    }


def _unbroken(saying: str) -> str:
    """A line may break before the bracket in "4% less (35 kW)", and not inside it."""
    before, bracket, inside = saying.partition("(")
    return before + bracket + inside.replace(" ", "\u00a0")


def _ruler(base: RuleBase, axis: Axis, reading: Match) -> dict[str, Any]:
    """An input's value among its reference values or boundaries, on a scale from 0 to 1."""
    variable, marks = base.variable(axis), np.array(axis.boundaries or axis.references)
    ends = (0, variable.period) if variable.period else (marks[0], marks[-1])
    *ticks, at = (
        np.interp([*marks, *variable.wrap(np.array([reading.value]))], ends, (0, 1)).round(3).tolist()
    )
    return {"name": reading.input, "value": reading.written, "ticks": ticks, "at": at}


def show_picture(drawn: Mapping[str, Any], key: str, first: str, *, working_only: bool = False) -> None:
    """Show a `drawing`, at the scene that the link's parameter `key` names, or else at `first`."""

    def follow() -> None:
        scene = st.session_state[f"picture-{key}"].get("scene")
        if scene in [own["key"] for own in json.loads(drawn["walk"])["scenes"]]:
            st.query_params[key] = scene

    shown = {"scene": st.query_params.get(key), "first": first, "workingOnly": working_only}
    show_component(
        "traced_svg", "trace_picture", style="trace_picture", key=f"picture-{key}", data={**drawn, **shown},
        on_scene_change=follow,
    )  # fmt: skip
