"""Demonstrations of whole rule bases: jumps, size, and what training does."""

import numpy as np
import plotly.graph_objects as go
import streamlit as st

from brb_core.editing.by_hand import blank_model
from brb_core.explain.response import response, sweep_values
from brb_core.families import family_named
from brb_core.families.options import BuildOptions
from brb_core.metrics import rmse
from brb_core.model.settings import TrainSettings
from brb_core.rules.constraints import Band, Bounds, Constraints
from brb_core.rules.rulebase import RuleBase
from brb_core.training.trainer import train
from brb_ui.charts.rules import paired_beliefs_chart, response_chart
from brb_ui.charts.style import BLUE, GREEN, ORANGE, figure
from brb_ui.views.learn.material import rule_table, turbine
from brb_ui.widgets import chart

_BRIEF = TrainSettings(iterations=600, population=256)


@st.cache_resource(show_spinner="Training")
def _trained(name: str, size: int) -> RuleBase:
    family, rows = family_named(name), turbine()
    base = family.build(rows, BuildOptions(size=size, placement="even"))
    return train(base, rows, _BRIEF, constraints=family.default_constraints(base)).base


def jumps() -> None:
    """Fixed intervals against fuzzy reference values."""
    rows = turbine()
    control, said = st.columns([1, 2], gap="large", vertical_alignment="center")
    size = control.slider("Number of rules", 3, 15, 5)
    fixed, fuzzy = _trained("ibrb", size), _trained("smooth", size)
    values = sweep_values(fixed, 0)
    curves = {
        name: response(base, 0, values, rows.X[:1])
        for name, base in (("Fixed intervals", fixed), ("Fuzzy", fuzzy))
    }
    said.markdown(
        "With fixed intervals, the slightest change of wind can move the prediction by "
        f"**{np.abs(np.diff(curves['Fixed intervals'])).max():,.0f} kW**."
    )
    chart(
        response_chart(
            rows.inputs[0], rows.target, values, curves, rows=(rows.X[::3, 0], rows.y[::3]), height=270
        ).update_layout(legend_itemsizing="constant")
    )
    _numbers({"Fixed intervals": fixed, "Fuzzy": fuzzy}, len(rows))


def _numbers(bases: dict[str, RuleBase], rows: int) -> None:
    with st.expander("The numbers behind it"):
        st.markdown(
            f"Training took {_BRIEF.iterations} steps of the gradient method, each on {_BRIEF.population} of "
            f"{rows:,} measured rows, with random seed {_BRIEF.seed}."
        )
        for name, base in bases.items():
            st.markdown(f"**{name}**")
            rule_table(base)


def explosion() -> None:
    """Rule counts as inputs are added."""
    controls, picture = st.columns([1, 2], gap="large")
    inputs, size = controls.slider("Inputs", 1, 10, 3), controls.slider("Values for each input", 2, 10, 5)
    names = {
        "classic": "Every combination (classic)",
        "dbrb-i": "A chain of pairs (dbrb-i)",
        "smooth": "Rules per input (curve, smooth)",
    }
    counts = {name: [family_named(name).rule_count(count, size) for count in range(1, 11)] for name in names}
    controls.markdown(
        f"A classic base needs **{counts['classic'][inputs - 1]:,}** rules, a chain {counts['dbrb-i'][inputs - 1]:,}, "
        f"and rules per input only **{counts['smooth'][inputs - 1]}**."
    )
    chain = f"{inputs - 1} × {size} × {size}" if inputs > 1 else str(size)
    controls.caption(
        f"Those are {' × '.join([str(size)] * inputs)}, then {chain}, then {inputs} × {size}. "
        f"In the chain, the estimate so far has {size} values too."
    )
    lines: list[object] = [
        go.Scatter(x=list(range(1, 11)), y=counts[name], name=title, mode="lines+markers", line_color=colour)
        for (name, title), colour in zip(names.items(), (ORANGE, GREEN, BLUE), strict=True)
    ]
    with picture:
        chart(
            figure(lines, "Inputs", "Rules (each line is ten times more)", height=330)
            .update_yaxes(type="log", dtick=1)
            .add_vline(inputs, line_dash="dot", line_color="grey")
        )


@st.cache_resource(show_spinner="Training")
def _expert_and_trained(freedom: float) -> tuple[RuleBase, RuleBase]:
    rows = turbine(with_temperature=True)
    inputs = {"Wind speed [m/s]": [0.0, 3, 6, 9, 12, 15], "Air temperature [°C]": [0.0, 10, 20, 30]}
    wind = [[1, 0, 0], [0.9, 0.1, 0], [0.6, 0.4, 0], [0.2, 0.6, 0.2], [0, 0.3, 0.7], [0, 0, 1]]
    air = [[0.3, 0.33, 0.37], [0.32, 0.34, 0.34], [0.34, 0.34, 0.32], [0.37, 0.33, 0.3]]  # cold air is denser
    blank = blank_model("smooth", inputs, "Power [kW]", [0, 1025, 2050]).base
    expert = blank.but(beliefs=wind + air, weights=[0.9] * 10, reliabilities=[0.9] * 10)
    limits: Constraints = (
        Band(width=freedom),
        Band(parameter="weight", width=freedom),
        Bounds(parameter="reliability", low=0.9, high=0.9),
    )
    return expert, train(expert, rows, _BRIEF, constraints=limits).base


def free_training() -> None:
    """A made-up expert table, trained within a band of any width."""
    rows, family = turbine(with_temperature=True), family_named("smooth")
    control, said = st.columns([1, 2], gap="large", vertical_alignment="center")
    expert, trained = _expert_and_trained(
        control.select_slider(
            "How far training may move a number",
            [0.0, 0.05, 0.1, 0.2, 0.4, 1.0],
            0.1,
            lambda f: "Freely" if f == 1 else f"±{f:g}",
        )
    )
    before, after = (rmse(family.predict(base, rows.X), rows.y) for base in (expert, trained))
    drift = np.abs(trained.expected - expert.expected)
    rule = int(drift.argmax())
    said.markdown(
        f"The root mean squared error on the training rows goes from {before:.0f} to **{after:.0f} kW**. "
        f"The rule for {expert.labels[rule]} expected "
        f"{expert.expected[rule]:,.0f} kW, and now expects **{trained.expected[rule]:,.0f} kW**."
    )
    for group, column in enumerate(st.columns([3, 2], gap="medium")):
        with column:
            chart(paired_beliefs_chart({"Expert": expert, "Trained": trained}, group, 270))
    _numbers({"Expert": expert, "Trained, with every reliability held as it was": trained}, len(rows))
