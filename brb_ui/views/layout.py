"""Move, split and merge the model's own intervals or reference values."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.arrays import Floats
from brb_core.editing.dragging import dragged_mark
from brb_core.editing.structure import merge_next, move_axis, resized, split_at
from brb_core.errors import InputError
from brb_core.model.model import Model
from brb_core.rules.rulebase import PREVIOUS, Axis
from brb_core.text import number
from brb_ui.charts.construction import membership_chart
from brb_ui.charts.editor import marks_drawing
from brb_ui.messages import guarded
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views import pending_edit
from brb_ui.views.gestures import Gesture, OnMark, show_editor
from brb_ui.widgets import chart, kept, pick_one, spelt_out, text_table

_PLACEMENTS = {"fcm": "Cluster centres (FCM)", "dwds": "Typical rows (DWDS)", "even": "Evenly spaced"}


def categories(context: Context, source: int) -> None:
    """A categorical input has nothing to lay out."""
    base = pending_edit.working_model(context).base
    pending_edit.review(context, source)
    variable, rules = base.inputs[source], base.grid(base.locate(source)[0]).ravel()
    st.markdown(md(f"{variable.title} has one rule for each category, so there is nothing to move or split."))
    text_table(
        {"Rule": str(rule + 1), "Category": name, "Training rows": f"{base.support[rule]:,.0f}"}
        for rule, name in zip(rules, variable.categories, strict=True)
    )


def show(context: Context, source: int) -> None:
    """The axis as a picture and a table, with tools."""
    model = pending_edit.working_model(context)
    base = model.base
    group, position = base.locate(source)
    reading = [g for g, axes in enumerate(base.groups) if any(axis.source == source for axis in axes)]
    if model.family.has_curve:
        own = [g for g in reading if g not in base.overrides]
        group = own[pick_one("Rules of", list(map(base.group_name, own)), f"layout-{context.project.id}")]
        position = [axis.source for axis in base.groups[group]].index(source)
        if len(own) < len(reading):
            st.caption("A statement also fixes the output by this input. Change its limits on Constraints.")
    if base.groups[group][0].source == PREVIOUS and st.toggle(
        "Show this sub-base's other axis, the estimate so far"
    ):
        position = 0
    axis = base.groups[group][position]
    data = context.data
    values = data.rows.column(source)[data.split.training] if data and axis.source == source else None
    _marks(context, model, group, position, values)
    with st.container():
        pending_edit.review(context, source)

    def propose(edit: Callable[[], Model], step: str) -> None:
        with guarded():
            pending_edit.amend(context, edit(), f"{step} of {base.variable(axis).title}")
            st.rerun()

    key, locked = f"{pending_edit.version(context)}-{group}-{position}", not context.can_edit
    table, tools = st.columns([3, 2], gap="large")
    with table, st.form(f"places-{key}", border=False):
        moved = _table(model, group, position, key, locked)
        if st.form_submit_button("Preview these values", disabled=locked):
            propose(lambda: move_axis(model, group, position, moved), "Moved the layout")
    with tools:
        places, marks = base.places(axis), axis.boundaries or axis.references
        with st.container(horizontal=True, vertical_alignment="bottom"):
            middle = float(f"{(marks[0] + marks[1]) / 2:.4g}")
            value = st.number_input(
                "Split at" if axis.boundaries else "Add a reference value at",
                value=middle,
                format="%g",
                key=f"at-{key}",
            )
            if st.button("Split", disabled=locked, width=90):
                propose(
                    lambda: split_at(model, group, position, value), f"Split at {number(value)} the rules"
                )
        with st.container(horizontal=True, vertical_alignment="bottom"):
            first = st.selectbox(
                "Merge",
                range(len(axis) - 1),
                format_func=lambda k: f"{places[k]} and {places[k + 1]}",
                key=f"merge-{key}",
            )
            if st.button("Merge", disabled=locked or first is None, width=90):
                propose(
                    lambda: merge_next(model, group, position, first),
                    f"Merged {places[first]} and {places[first + 1]}",
                )
        if values is not None and axis.boundaries is None and group == reading[0] and data:
            with st.container(horizontal=True, vertical_alignment="bottom"):
                placement = st.selectbox(
                    "Place afresh at",
                    list(_PLACEMENTS),
                    format_func=_PLACEMENTS.__getitem__,
                    help=spelt_out(" ".join(_PLACEMENTS)),
                )
                if st.button("Place", disabled=locked, width=90):
                    options = model.options.but(size=len(axis), placement=placement)
                    propose(
                        lambda: resized(model, source, data.training, options),
                        "Placed afresh the reference values",
                    )
    variable = base.variable(axis)
    chart(
        kept(f"{context.key}{variable}{axis}", lambda: membership_chart(variable, axis, values, height=240))
    )


def _marks(context: Context, model: Model, group: int, position: int, values: Floats | None) -> None:
    """The boundaries and reference values, to drag."""
    axis = model.base.groups[group][position]
    variable = model.base.variable(axis)

    def take(gesture: Gesture) -> None:
        if not isinstance(gesture, OnMark):
            raise InputError("Only boundaries and reference values can be moved here.")
        made = dragged_mark(
            pending_edit.working_model(context), group, position, gesture.index, gesture.value,
            context.data.training if context.data else None, boundary=gesture.on == "boundary",
        )  # fmt: skip
        what = "boundary" if gesture.on == "boundary" else "point" if axis.boundaries else "reference value"
        step = f"Dragged {what} {gesture.index + 1} of {variable.title} to {variable.written(gesture.value)}"
        pending_edit.add(context, made, step + ", held back" * made.held_back, show=False)

    picture = f"{context.key}-{group}-{position}-{len(axis)}"
    show_editor(context, "marks_editor", picture, marks_drawing(model, group, position, values), take)


def _table(model: Model, group: int, position: int, key: str, locked: bool) -> Axis:
    """The axis as the table now has it."""
    base = model.base
    axis = base.groups[group][position]
    unit = f" [{base.variable(axis).unit}]".removesuffix(" []")
    columns = {
        "point": axis.references,
        "rows": base.support[base.lines(group, position)].sum(axis=0).round(),
    }
    frame = pd.DataFrame(columns if axis.boundaries is None else {"start": axis.boundaries[:-1], **columns})
    titles = {"start": "Starts at", "point": "Representative point" if axis.boundaries else "Reference value"}
    config = {
        name: st.column_config.NumberColumn(title + unit, required=True, format="%.5g")
        for name, title in titles.items()
    }
    edited = st.data_editor(
        frame,
        key=f"places-table-{key}",
        hide_index=True,
        row_height=30,
        height=min(len(frame), 16) * 30 + 38,
        disabled=locked or ["rows"],
        column_config=config | {"rows": st.column_config.NumberColumn("Training rows")},
    )
    moved = replace(axis, references=tuple(np.asarray(edited["point"], dtype=float).tolist()))
    if axis.boundaries:
        end = st.number_input(
            md(f"The last interval ends at{unit}"),
            value=axis.boundaries[-1],
            format="%g",
            key=f"end-{key}",
            disabled=locked,
        )
        moved = replace(moved, boundaries=(*np.asarray(edited["start"], dtype=float).tolist(), end))
    if len(base.groups[group]) > 1 and not model.family.has_curve:
        weight = st.number_input(
            "Attribute weight, δ", 0.01, 1.0, axis.weight, key=f"delta-{key}", disabled=locked
        )
        moved = replace(moved, weight=weight)
    return moved
