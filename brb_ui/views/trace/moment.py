"""Which moment is traced. The choice is kept in the URL, so every trace has a link of its own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from urllib.parse import quote

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.arrays import Floats
from brb_core.data.prepare import Prepared
from brb_core.errors import InputError
from brb_core.explain.attribution import background
from brb_core.rules.variables import Variable
from brb_core.text import quantity
from brb_ui.charts.series import mark_rows, prediction_chart, row_title
from brb_ui.links import clicked_row, linked_numbers, linked_parts, trace_link
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.widgets import chart, query_number

_WORST = 15


@dataclass(frozen=True)
class Moment:
    """One row of inputs."""

    x: Floats
    title: str
    row: int | None = None  # its position in the project's data
    actual: float | None = None
    night: bool = False
    ends: tuple[float, float] | None = None  # the 90% range, if a forecast gave one


def linked_revision(context: Context) -> Context:
    """The revision that the link names, or else the current one."""
    number = query_number("revision", 1, 2**31)
    if number is None or number == context.revision.number:
        return context
    try:
        linked = context.at(number)
    except InputError as absent:
        st.warning(md(f"{absent} This trace uses the current one, {context.revision.number}."))
        return context
    st.caption(f"This trace uses revision {number}. The current one is {context.revision.number}.")
    return linked


def moment_at(data: Prepared, row: int) -> Moment:
    """A row of the project's data."""
    return Moment(data.rows.X[row], row_title(data, row), row, float(data.rows.y[row]))


def go_to(context: Context, *, row: int | None = None, x: Floats | None = None) -> None:
    """Put another moment in the URL."""
    pinned = context.revision.number != context.project.head
    st.query_params.from_dict(trace_link(context, row=row, x=x, pin=pinned) | linked_parts("tab", "step"))


def _linked(context: Context) -> Moment:
    data, count = context.data, len(context.base.inputs)
    if "x" in st.query_params:
        x = linked_numbers("x")
        if len(x) != count:
            raise InputError(f"This link does not hold one value for each of the model's {count} inputs.")
        return Moment(x, st.query_params.get("when", "Typed values")[:40], night="night" in st.query_params)
    if data is None:
        rows, shares = background(context.model)
        named = [bool(variable.categories) for variable in context.base.inputs]  # which have no average
        return Moment(np.where(named, rows[shares.argmax()], shares @ rows), "Typical values")
    number = query_number("row", 1, len(data.rows))
    if number is None:
        if "row" in st.query_params:
            st.warning(f"The link's row is not among rows 1 to {len(data.rows):,}, so another is shown.")
        return moment_at(data, typical_row(data, 0.9))  # fairly high power makes the best first example
    return moment_at(data, number - 1)


def _as_forecast(moment: Moment) -> Moment:
    """A link from Forecast carries the range that was shown there, and the file's actual value."""
    ends, actual = linked_numbers("range"), linked_numbers("actual")
    if len(ends) == 2 and np.isfinite(ends).all():
        moment = replace(moment, ends=(float(ends[0]), float(ends[1])))
    return replace(moment, actual=float(actual[0])) if len(actual) == 1 and np.isfinite(actual[0]) else moment


def _time_of(moment: Moment) -> datetime | None:
    """The time of a moment that is not among the project's rows, such as one from Forecast."""
    try:
        when = datetime.strptime(moment.title, "%Y-%m-%d %H:%M")
    except ValueError:
        return None
    return when if pd.Timestamp.min.year < when.year < pd.Timestamp.max.year else None


def typical_row(data: Prepared, level: float) -> int:
    """The judged row at this quantile of the actual values. It is the same for every model."""
    rows = data.split.judged()[1]
    return int(rows[np.argsort(data.rows.y[rows], kind="stable")[int(len(rows) * level)]])


def pick_row(
    data: Prepared,
    label: str,
    row: int | None,
    key: str,
    on_change: Callable[[int], None] | None = None,
    when: datetime | None = None,
) -> int | None:
    """A row, by the nearest time where there are times, and else by its number. `when` is shown if no row is."""
    times = data.index.tz_localize(None) if isinstance(data.index, pd.DatetimeIndex) else None

    def chosen() -> int | None:
        if (value := st.session_state[key]) is None:
            return None
        return int(value - 1 if times is None else np.abs(times - pd.Timestamp(value)).argmin())

    def changed() -> None:
        if on_change and (new := chosen()) is not None:
            on_change(new)

    if times is None:
        st.number_input(
            f"{label}row".capitalize(),
            1,
            len(data.rows),
            None if row is None else row + 1,
            key=key,
            width=160,
            on_change=changed,
        )
    else:
        span = times if when is None else times.insert(0, when)
        st.datetime_input(
            f"{label}time".capitalize(),
            when if row is None else times[row],
            span.min().floor("D"),
            span.max().ceil("D"),
            key=key,
            format="YYYY-MM-DD",
            help=(
                "The nearest of the project's rows is taken. Rows left out on Data, "
                "such as night, are not among them."
            ),
            width=190,
            on_change=changed,
        )
    return chosen()


def pick_category(variable: Variable, value: float, key: str) -> float:
    """One of a categorical input's values, chosen by name. NaN if it is missing."""
    codes = range(len(variable.categories))
    st.session_state.setdefault(key, int(value) if value in codes else None)
    code = st.selectbox(md(variable.heading), codes, None, variable.written, key, placeholder="Missing")
    return np.nan if code is None else float(code)


def choose(context: Context) -> Moment:
    """The controls for choosing a moment, and the moment."""
    moment, data = _as_forecast(_linked(context)), context.data
    key = f"{context.key}-{moment.row}-{hash((moment.title, moment.x.tobytes()))}"
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if data:
            _row_controls(context, data, moment, key)
        with st.popover("Type values", icon=":material/keyboard:"), st.form(f"typed-{key}", border=False):
            for i, (variable, value) in enumerate(zip(context.base.inputs, moment.x.tolist(), strict=True)):
                if variable.categories:
                    pick_category(variable, value, f"x{i}-{key}")
                    continue
                st.session_state.setdefault(f"x{i}-{key}", value if np.isfinite(value) else None)
                st.number_input(
                    md(variable.heading), value=None, format="%g", placeholder="Missing", key=f"x{i}-{key}"
                )

            def typed() -> None:
                go_to(
                    context,
                    x=np.array([st.session_state[f"x{i}-{key}"] for i in range(len(moment.x))], dtype=float),
                )

            st.form_submit_button("Trace these values", type="primary", on_click=typed)
        picking = data is not None and st.toggle("Pick on a chart")
        with st.popover("Link", icon=":material/link:"):
            st.caption("This link always shows this moment, in this revision, at this tab and step.")
            link = trace_link(
                context, row=moment.row, x=moment.x, pin=True, when=moment.title, night=moment.night
            ) | linked_parts("issue", "line", "range", "actual", "weather", "tab", "step", "combination")
            st.code(
                f"{st.context.url or 'trace'}?{'&'.join(f'{k}={quote(v)}' for k, v in link.items())}",
                None,
                wrap_lines=True,
            )
    if data and picking:
        rows = np.arange(len(data.rows), dtype=np.int64)
        drawn = prediction_chart(
            data.index, rows, context.base.target, context.predicted, data.rows.y, height=220
        )
        if moment.row is not None:
            here = np.array([moment.row])
            mark_rows(drawn, data.index[here], here, context.predicted[here], [moment.title], "This moment")
        if (
            row := clicked_row(chart(drawn, f"pick-{key}", clickable=True))
        ) is not None and row != moment.row:
            go_to(context, row=row)
            st.rerun()
    return moment


def _row_controls(context: Context, data: Prepared, moment: Moment, key: str) -> None:
    def follow() -> None:
        if (row := st.session_state[f"worst-{key}"]) is not None:
            go_to(context, row=row)

    pick_row(data, "", moment.row, f"row-{key}", lambda row: go_to(context, row=row), _time_of(moment))
    with st.container(horizontal=True, gap="xxsmall", width="content"):
        for step, name, icon in ((-1, "earlier", "chevron_left"), (1, "later", "chevron_right")):
            near = -1 if moment.row is None else moment.row + step
            st.button(
                f":material/{icon}:", f"step-{name}", f"One row {name}", disabled=not 0 <= near < len(data.rows),
                on_click=partial(go_to, context, row=near),
            )  # fmt: skip
    name, rows = data.split.judged()
    errors, unit = context.predicted - data.rows.y, context.base.target.unit
    worst = rows[np.argsort(-np.abs(errors[rows]))[:_WORST]].tolist()
    st.selectbox(
        f"Largest errors in the {name} rows",
        worst,
        worst.index(moment.row) if moment.row in worst else None,
        lambda row: (
            f"{row_title(data, row)}: {quantity(abs(errors.item(row)), unit, 3)} "
            f"too {'high' if errors[row] > 0 else 'low'}"
        ),
        f"worst-{key}",
        placeholder="Choose one",
        width=270,
        on_change=follow,
    )
