"""Around one prediction: what if, another moment, and similar rows."""

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.explain.attribution import attribute
from brb_core.explain.response import nearest_rows, response, sweep_values
from brb_core.text import number, quantity
from brb_ui.charts.rules import response_chart
from brb_ui.charts.series import row_title
from brb_ui.charts.trace import waterfall_chart
from brb_ui.safe import md, plain
from brb_ui.session import Context
from brb_ui.views.trace.moment import Moment, go_to, moment_at, pick_category, pick_row, typical_row
from brb_ui.widgets import chart, denoised

_COLUMNS = 3


def show_what_if(context: Context, moment: Moment) -> None:
    """A slider and a response curve for each input."""
    base, model, x = context.base, context.model, moment.x.copy()
    headline, slots = st.container(horizontal=True, vertical_alignment="center"), []
    for first in range(0, len(x), _COLUMNS):
        slots += [
            column
            for column, _ in zip(st.columns(min(_COLUMNS, len(x)), gap="medium"), x[first:], strict=False)
        ]
    for i, (slot, variable) in enumerate(zip(slots, base.inputs, strict=True)):
        if variable.categories:
            with slot:
                x[i] = pick_category(variable, x[i], f"if-{context.key}-{i}-{moment.x[i]}")
            continue
        values = sweep_values(base, i)
        start = float(x[i]) if np.isfinite(x[i]) else float(np.median(values))
        step = 10.0 ** np.floor(np.log10(np.ptp(values) / 100))
        low, high = (
            np.floor(min(values[0], start) / step) * step,
            np.ceil(max(values[-1], start) / step) * step,
        )
        label = md(variable.heading + " (missing)" * (not np.isfinite(x[i])))
        chosen = slot.slider(
            label,
            float(low),
            float(high),
            start,
            float(step),
            f"%.{max(0, -int(np.log10(step)))}f",
            f"if-{context.key}-{i}-{moment.x[i]}",
        )
        x[i] = x[i] if chosen == start else chosen
    was, now = model.predict(np.array([moment.x, x]))
    for i, slot in enumerate(slots):
        names = base.inputs[i].categories
        values = np.arange(len(names), dtype=float) if names else sweep_values(base, i)
        marker = (float(base.inputs[i].wrap(x[i : i + 1])[0]), now) if np.isfinite(x[i]) else None
        drawn = response_chart(
            base.inputs[i],
            base.target,
            values,
            {"Prediction": response(base, i, values, x[None])},
            marker=marker,
            height=210,
        )
        if names:
            drawn.update_traces(mode="markers").update_xaxes(
                tickvals=values, ticktext=list(map(plain, names))
            )
        with slot:
            chart(
                drawn.update_yaxes(range=[base.grades[0], base.grades[-1]]).update_layout(margin_t=8),
                f"if-curve-{i}",
            )
    unit = base.target.unit
    change = (
        f", {quantity(abs(now - was), unit, 3)} {'more' if now > was else 'less'} than at this moment"
        if now != was
        else ""
    )
    headline.markdown(
        f"With these values the prediction is **{md(quantity(now, unit))}**{md(change)}.", width="stretch"
    )
    headline.button("Trace them", disabled=now == was, on_click=go_to, args=(context,), kwargs={"x": x})


def show_two(context: Context, moment: Moment) -> None:
    """This moment beside another."""
    data, base = context.require_data(), context.base
    first = (
        typical_row(data, 0.6) if moment.row is None else max(0, moment.row - 6) or min(6, len(data.rows) - 1)
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        row = pick_row(data, "Compare with ", first, f"other-{context.key}-{first}")
        other = moment_at(data, first if row is None else row)
        here, there = (attribute(context.model, own.x) for own in (moment, other))
        gaps, unit = there.contributions - here.contributions, base.target.unit
        lead, gap = int(np.abs(gaps).argmax()), there.prediction - here.prediction
        said = (
            f"The other moment is {quantity(abs(gap), unit, 3)} {'higher' if gap > 0 else 'lower'}. "
            f"The largest difference is {base.inputs[lead].title}, worth {quantity(abs(gaps[lead]), unit, 3)}."
        )
        st.markdown(md(said if gaps.any() else "The two moments get the same prediction."), width="stretch")
    figures = [
        waterfall_chart(base, own.x, attribution) for own, attribution in ((moment, here), (other, there))
    ]
    reach = [
        own.baseline + sign * np.maximum(sign * own.contributions, 0).sum()
        for own in (here, there)
        for sign in (1, -1)
    ]
    for side, (column, own, drawn) in enumerate(zip(st.columns(2), (moment, other), figures, strict=True)):
        with column:
            st.markdown(
                f"**{md(own.title)}**"
                + ("" if own.actual is None else md(f", measured {quantity(own.actual, unit)}"))
            )
            chart(drawn.update_xaxes(range=[min(0, *reach), max(0, *reach)]), f"two-{side}")


def show_similar(context: Context, moment: Moment) -> None:
    """The training rows most like this one."""
    data, base = context.require_data(), context.base
    past = data.split.training[data.split.training != moment.row]
    rows = past[nearest_rows(base, moment.x, data.rows.X[past])]
    actual = data.rows.y[rows]
    st.markdown(
        md(
            f"In the {len(rows)} most similar training rows, {base.target.title} measured from "
            f"{number(actual.min())} to {quantity(actual.max(), base.target.unit)}."
        )
    )
    table = pd.DataFrame(
        np.column_stack([data.rows.X[rows], actual, context.predicted[rows]]),
        pd.Index([row_title(data, row) for row in rows], name="When"),
        [
            *(v.heading for v in base.inputs),
            base.target.error_heading("Measured "),
            base.target.error_heading("Predicted "),
        ],
    )
    numbers = {str(name): st.column_config.NumberColumn(format="%.4g") for name in table}
    for i, variable in enumerate(base.inputs):
        if variable.categories:
            table[variable.heading] = list(map(variable.written, data.rows.X[rows, i]))
            del numbers[variable.heading]
    picked = st.dataframe(
        denoised(table),
        on_select="rerun",
        selection_mode="single-row",
        row_height=30,
        column_config=numbers,
        key=f"similar-{context.key}-{rows[0]}",
    ).selection.rows
    st.caption("Select a row to trace it.")
    if picked:
        go_to(context, row=int(rows[picked[0]]))
        st.rerun()
