"""An optimiser's population, moving over an error surface small enough to draw whole."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import plotly.graph_objects as go
import streamlit as st
from scipy.interpolate import RectBivariateSpline

from brb_core.arrays import Floats
from brb_core.editing.by_hand import blank_model
from brb_core.families import family_named
from brb_core.metrics import rmse
from brb_core.rules.constraints import Lock
from brb_core.rules.parameters import to_vector
from brb_core.rules.rulebase import RuleBase
from brb_core.training.feasible import FeasibleSet
from brb_core.training.optimizers import optimizer_named
from brb_core.training.penalty import penalty_for
from brb_core.training.problem import Problem
from brb_ui.charts.style import BLUE, FAINT, GREY, ORANGE, figure
from brb_ui.views.learn.material import rule_table, turbine
from brb_ui.widgets import chart, spelt_out

_SEARCHES = ("meaoo", "aoo", "p-cma-es", "ga", "pso")
_SPEEDS = (3.0, 7.0, 10.0, 14.0)
_START = (0.85, 0.15)
_GENERATIONS = 30
_SEED = 0


def rules_at(point: Floats) -> RuleBase:
    """Four rules of wind speed. `point` is the two middle rules' belief in full power."""
    high = np.array([0, *point, 1])
    blank = blank_model("smooth", {"Wind speed [m/s]": _SPEEDS}, "Power [kW]", [0, 2050]).base
    return blank.but(beliefs=np.column_stack([1 - high, high]))


def error_at(point: Floats) -> float:
    """The root mean squared error of those rules, in kW."""
    base, rows = rules_at(point), turbine()
    return rmse(family_named(base.family).predict(base, rows.X), rows.y)


@dataclass(frozen=True)
class Generation:
    """The candidates that were scored, shape (candidates, 2), and the best so far with its error."""

    tried: Floats
    best: Floats
    error: float


class _Watched(Problem):
    """The trainer's problem, which also shows each population that it scores to `watch`."""

    watch: Callable[[Floats], None]

    def evaluate(self, candidates: Floats) -> tuple[Floats, Floats]:
        repaired, losses = super().evaluate(candidates)
        self.watch(repaired)
        return repaired, losses


@st.cache_resource(show_spinner="Searching")
def search(name: str, size: int) -> list[Generation]:
    """Run one of the product's optimisers, and keep every generation."""
    base, rows = rules_at(np.array(_START)), turbine()
    locks = (Lock(rules=(1, 4)), Lock(parameter="weight"), Lock(parameter="reliability"))
    problem = _Watched(
        partial(family_named(base.family).evaluator, base, rows.X), rows.y,
        FeasibleSet.of(base, base, locks), penalty_for(base, base, rows, None), to_vector(base),
    )  # fmt: skip
    seen: list[Generation] = []

    def watch(candidates: Floats) -> None:
        best = problem.best[[1, 3]]  # a candidate holds the two free rules' beliefs in Low and in High
        seen.append(Generation(candidates[:, [1, 3]], best, error_at(best)))

    problem.watch = watch
    for _ in optimizer_named(name).search(problem, _GENERATIONS, size, np.random.default_rng(_SEED)):
        pass
    return seen


@st.cache_resource(show_spinner=False)
def _rings() -> dict[int, Floats]:
    """Points of equal error, shape (points, 2), found along rays from the valley's floor.

    They are drawn as plain lines, because Plotly hides a contour plot while it animates.
    """
    marks = np.linspace(0, 1, 11)
    squares = np.array([[error_at(np.array([x, y])) ** 2 for y in marks] for x in marks])
    surface = RectBivariateSpline(marks, marks, squares)
    floor = marks[list(np.unravel_index(squares.argmin(), squares.shape))]
    angles, reach = np.linspace(0, 2 * np.pi, 241), np.linspace(0, 1.5, 300)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    rays = [floor + reach[:, None] * direction for direction in directions]
    along = [np.sqrt(surface.ev(*ray[((ray >= 0) & (ray <= 1)).all(axis=1)].T)) for ray in rays]
    return {
        level: floor
        + directions * [[np.interp(level, own, reach[: len(own)], right=np.nan)] for own in along]
        for level in range(100, 1000, 100)
    }


def _moving(generation: Generation) -> list[go.Scatter]:
    base, (x, y) = rules_at(generation.best), generation.tried.T.round(4).tolist()
    star = {"color": BLUE, "size": 17, "symbol": "star", "line": {"color": "white", "width": 1}}
    return [
        go.Scatter(x=x, y=y, name="Candidates tried", mode="markers", marker={"color": ORANGE, "size": 8}),
        go.Scatter(x=[generation.best[0]], y=[generation.best[1]], name="Best so far", mode="markers", marker=star),
        go.Scatter(
            x=[0, *_SPEEDS, 18], y=np.pad(base.expected, 1, "edge").tolist(), name="Its power curve",
            mode="lines", line={"color": BLUE, "width": 3}, xaxis="x2", yaxis="y2",
        ),
    ]  # fmt: skip


def _animation(generations: list[Generation]) -> go.Figure:
    rows, rings = turbine(), _rings()
    x, y = np.vstack([part for ring in rings.values() for part in (ring, [[np.nan] * 2])]).T.round(4)
    surface = go.Scatter(
        x=x, y=y, name="Equal error [kW]", mode="lines", line={"color": GREY, "width": 1}, hoverinfo="skip"
    )
    measured = go.Scatter(
        x=rows.X[::4, 0], y=rows.y[::4], name="Some of the rows", mode="markers",
        marker={"color": FAINT, "size": 4}, xaxis="x2", yaxis="y2",
    )  # fmt: skip
    titles = (f"Belief in High at {speed:g} m/s" for speed in _SPEEDS[1:3])
    drawn = figure([surface, measured, *_moving(generations[0])], *titles, height=370)
    drawn.frames = [
        go.Frame(data=_moving(own), traces=[2, 3, 4], name=str(k)) for k, own in enumerate(generations)
    ]

    for level, ring in rings.items():
        if len(inside := ring[np.isfinite(ring[:, 0])]):
            x, y = inside[inside[:, 0].argmax()]
            drawn.add_annotation(x=x, y=y, text=str(level), showarrow=False, xanchor="left", font_color=GREY)

    def pace(milliseconds: int) -> dict[str, object]:
        frame = {"duration": milliseconds, "redraw": False}
        return {"frame": frame, "transition": {"duration": 0.8 * milliseconds}, "mode": "immediate"}

    buttons = [
        {"label": "Play", "method": "animate", "args": [None, pace(600) | {"fromcurrent": True}]},
        {"label": "Pause", "method": "animate", "args": [[None], pace(0)]},
    ]
    steps = [
        {"label": f"{k}: best error {own.error:.1f} kW", "method": "animate", "args": [[str(k)], pace(250)]}
        for k, own in enumerate(generations)
    ]
    below = {"y": 0, "yanchor": "top", "xanchor": "left"}
    return drawn.update_layout(
        xaxis={"domain": [0, 0.46], "range": [-0.03, 1.03], "showgrid": False, "zeroline": False},
        yaxis={"range": [-0.03, 1.03], "showgrid": False, "zeroline": False},
        xaxis2={"domain": [0.56, 1], "anchor": "y2", "range": [0, 18], "title": rows.inputs[0].heading},
        yaxis2={"anchor": "x2", "range": [-80, 2150], "title": rows.target.heading},
        updatemenus=[
            below | {"type": "buttons", "direction": "left", "x": 0, "pad": {"t": 62}, "buttons": buttons}
            | {"showactive": False, "bgcolor": "#e8f1f7", "font": {"color": "#0b4a66"}}
        ],
        sliders=[
            below | {"x": 0.18, "len": 0.82, "pad": {"t": 46}, "steps": steps, "ticklen": 0, "minorticklen": 0}
            | {"font": {"color": "rgba(0,0,0,0)", "size": 1}, "bgcolor": GREY, "borderwidth": 0}
            | {"currentvalue": {"prefix": "Generation ", "font": {"color": GREY, "size": 14}}}
        ],
    )  # fmt: skip


def population() -> None:
    """Any population method, generation by generation."""
    choice, control, said = st.columns([2, 2, 4], gap="medium", vertical_alignment="center")
    name = choice.selectbox(
        "Optimiser", _SEARCHES, format_func=lambda own: optimizer_named(own).gist.capitalize() + f" ({own})",
        help=spelt_out(" ".join(_SEARCHES)),
    )  # fmt: skip
    generations = search(name, control.slider("Candidates", 10, 60, 30, 10))
    last = generations[-1]
    said.markdown(
        f"The best error falls from {generations[0].error:.1f} to **{last.error:.1f} kW**, "
        f"with beliefs of {last.best[0]:.3f} and {last.best[1]:.3f}."
    )
    chart(_animation(generations), f"search-{name}-{len(last.tried)}")
    with st.expander("The numbers behind it"):
        st.markdown(
            f"The search starts from these rules, with random seed {_SEED}, and may change only the beliefs of "
            f"rules 2 and 3. The error is the root mean squared error on {len(turbine()):,} measured rows."
        )
        rule_table(rules_at(np.array(_START)))
