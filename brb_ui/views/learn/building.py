"""Demonstrations of a rule, and of where rules come from."""

import numpy as np
import streamlit as st

from brb_core.construction.axes import clustered_intervals
from brb_core.construction.clustering import cluster
from brb_core.construction.points import BANDWIDTH, density
from brb_core.editing.rules import normalised
from brb_core.rules.fusion import combine, expected_value
from brb_core.rules.matching import interval_of
from brb_core.text import listing, number
from brb_ui.charts.construction import dwds_chart, membership_chart
from brb_ui.charts.style import FAINT, PURPLE
from brb_ui.charts.trace import belief_rows_chart
from brb_ui.views.learn.material import turbine
from brb_ui.widgets import chart

GRADES = {"Low (0 kW)": 0.0, "Medium (50 kW)": 50.0, "High (100 kW)": 100.0}
GRADE_VALUES = np.array(list(GRADES.values()))


def belief_rule() -> None:
    """Three beliefs, and what they predict."""
    controls, picture = st.columns([1, 2], gap="large")
    given = np.array(
        [
            [
                controls.slider(f"Belief in {name}", 0.0, 1.0, start, 0.05)
                for name, start in zip(GRADES, (0.2, 0.7, 0.1), strict=True)
            ]
        ]
    )
    beliefs, ignorance = combine(normalised(given), [1], [1])
    with picture:
        said = ", ".join(
            f"{name.split()[0]} with belief {belief:.2f}"
            for name, belief in zip(GRADES, beliefs, strict=True)
        )
        st.markdown(f"*If irradiance is about 500 W/m², then power is {said}.*")
        chart(belief_rows_chart(list(GRADES), {"The rule": (beliefs.tolist(), ignorance)}))
        terms = [
            f"{number(belief)} × {value:g}" for belief, value in zip(beliefs, GRADE_VALUES, strict=True)
        ] + [f"{number(ignorance)} (ignorance) × 50"] * (ignorance > 0)
        st.markdown(
            f"It predicts {' + '.join(terms)} = "
            f"**{number(float(expected_value(beliefs, ignorance, GRADE_VALUES)), 3)} kW**."
        )
        if given.sum() > 1 + 1e-9:
            st.caption(
                f"Beliefs cannot sum to more than 1, so each was divided by their sum, {given.sum():.2f}."
            )


def clustering() -> None:
    """Fuzzy c-means at any K."""
    rows = turbine()
    variable, values = rows.inputs[0], rows.column(0)
    size = st.slider("Number of intervals", 2, 12, 4, width=380)
    centres = variable.unscale(cluster(variable.scale(values), size).centres)
    axis = clustered_intervals(0, variable, values, size)
    chart(membership_chart(variable, axis, values, centres, 270))
    st.caption(
        f"From {len(values):,} rows, the centres are {listing(map(number, centres), 15)} m/s, and the boundaries "
        f"{listing(map(number, axis.boundaries or ()), 16)} m/s. With a fuzziness of 2, a speed's membership is "
        "1 ÷ its squared distance from that centre, scaled so that its memberships sum to 1."
    )


def representative() -> None:
    """DWDS scores, and one interval's point against its midpoint."""
    rows = turbine()
    variable, values = rows.inputs[0], rows.column(0)
    axis, centres = (
        clustered_intervals(0, variable, values, 4),
        variable.unscale(cluster(variable.scale(values), 4).centres),
    )
    assert axis.boundaries is not None
    control, said = st.columns([1, 2], gap="large", vertical_alignment="center")
    at = control.slider("Interval", 1, len(axis), 2) - 1
    low, high = axis.boundaries[at : at + 2]
    said.markdown(
        f"It runs from {low:.2f} to {high:.2f} m/s. Its midpoint is {(low + high) / 2:.2f} m/s, "
        f"and its representative point is **{axis.references[at]:.2f} m/s**."
    )
    drawn = dwds_chart(variable, axis, values, centres, 270)
    counts, edges = np.histogram(values, 60)
    drawn.add_bar(x=(edges[1:] + edges[:-1]) / 2, y=counts, name="Rows", marker_color=FAINT, yaxis="y2")
    middle = {"color": PURPLE, "size": 11, "symbol": "triangle-up"}
    drawn.add_scatter(
        x=[(low + high) / 2], y=[0], name="Midpoint", mode="markers", marker=middle, cliponaxis=False
    )
    drawn.add_vrect(low, high, fillcolor="rgba(138,144,153,0.15)", line_width=0)
    chart(
        drawn.update_layout(
            yaxis2={"overlaying": "y", "visible": False}, yaxis_rangemode="tozero", bargap=0.05
        )
    )
    own, point = np.sort(values[interval_of(np.array(axis.boundaries), values) == at]), axis.references[at]
    crowd = density(variable.scale(own))[np.abs(own - point).argmin()]
    st.caption(
        f"Distances are shares of the whole range, {variable.span:.2f} m/s. Each of the interval's {len(own):,} rows "
        f"adds exp(−distance ÷ {BANDWIDTH}) to a point's density. The score is density ÷ (1 + distance from the "
        f"centre): here {crowd:.1f} ÷ (1 + |{point:.2f} − {centres[at]:.2f}| ÷ {variable.span:.2f}) = "
        f"{crowd / (1 + abs(point - centres[at]) / variable.span):.1f}."
    )
