"""The top of the Data page: the columns, the answer, and the ways to save it."""

from collections.abc import Callable
from functools import partial

import pandas as pd
import streamlit as st

from brb_core.data.checks import duration, with_value_fixes
from brb_core.data.columns import find_column
from brb_core.data.quantities import quantity_of
from brb_core.data.suggest import constant_columns, not_inputs
from brb_core.data.units import factor
from brb_core.services.plants import follow_data
from brb_core.services.projects import first_change, same_rules_change
from brb_core.text import counted, listing
from brb_core.workspace.store import Change
from brb_ui import identity
from brb_ui.messages import confirm, guarded, progress_bar
from brb_ui.safe import md
from brb_ui.session import Context, open_project
from brb_ui.views.data.choices import Work
from brb_ui.views.data.preparation import fetch_weather, join_file
from brb_ui.views.data.purpose import choose_known, questions
from brb_ui.views.data.quality import corrections, open_findings
from brb_ui.views.data.source import forget_choices
from brb_ui.views.data.state import bound
from brb_ui.views.weather import show_credit

_FEW_DAYS = pd.Timedelta(days=14)


def choose_columns(work: Work) -> None:
    """The time, the target with its unit and capacity, and the inputs."""
    choices, recipe, table = work.choices, work.recipe, work.tables[0]
    found = table.time_columns
    times = {found: " + ".join(found)} | {(): "None"} | {(str(name),): str(name) for name in table.frame}
    names = list(dict.fromkeys([*work.raw_columns, recipe.target]))
    others = [
        name for name in dict.fromkeys([*work.possible_inputs, *recipe.inputs]) if name != recipe.target
    ]

    def set_time(label: str) -> None:
        columns = next(own for own, name in times.items() if name == label)
        choices.read_as(0, choices.readings[0].but(time=columns if len(columns) > 1 else "".join(columns)))

    def set_target(name: str) -> None:
        choices.change(
            target=name, inputs=[own for own in recipe.inputs if own != name], capacity=None, target_unit=""
        )
        choices.change_steps(since=None, rescale=())

    time, target, unit, capacity, inputs = st.columns([4, 5, 2.4, 3.2, 13])
    bound(
        time.selectbox,
        "Time",
        "data-time",
        times[found],
        set_time,
        options=list(dict.fromkeys(times.values())),
    )
    bound(target.selectbox, "Target", "data-target", recipe.target, set_target, options=names)
    in_file = work.series.units.get(recipe.target, "")
    bound(
        unit.text_input, "Unit", "data-target-unit", recipe.target_unit or in_file,
        lambda typed: choices.change(target_unit=typed.strip()), placeholder="?",
    )  # fmt: skip
    bound(
        partial(capacity.number_input, value=None), "Capacity", "data-capacity", recipe.capacity,
        lambda value: choices.change(capacity=value or None), min_value=0.0, placeholder="?", format="%g",
        help="The plant's rated power, in the target's unit. No range goes above it.",
    )  # fmt: skip
    if work.forecasts:
        with inputs:
            choose_known(work)
        return
    bound(
        inputs.multiselect, "Inputs", "data-inputs", list(recipe.inputs),
        lambda chosen: choices.choose_inputs(work.series, chosen), options=others, wrap=True,
    )  # fmt: skip
    if not choices.chosen and (
        still := constant_columns(work.series, [*recipe.inputs, *not_inputs(work.tables, recipe.steps)])
    ):
        st.caption(md(f"Constant, so not suggested: {listing((f'“{name}”' for name in still), 4)}."))


def _sentence(work: Work) -> str:
    data = work.data
    assert data is not None
    text = f"**{counted(len(data.rows), 'row')} are used**"
    if isinstance(data.index, pd.DatetimeIndex):
        step = f", every {duration(work.series.step())}" if work.series.step() else ""
        text += f", from {data.index[0]:%Y-%m-%d} to {data.index[-1]:%Y-%m-%d}{step}"
    if joined := listing(source.name for source in work.choices.sources[1:]):
        text += f", joined with {md(joined)}"
    if (unit := work.recipe.steps.unit) and unit.total:
        text += md(f", as the sum over “{unit.column}”")
    reasons = listing(
        f"{count:,} ({reason[0].lower()}{reason[1:]})" for reason, count in data.dropped.items()
    )
    return f"{text}. {md(f'Left out: {reasons}.') if reasons else 'None is left out.'}"


def _caution(work: Work) -> None:
    """Say when the rows cannot make a useful model, however clean they are."""
    recipe, units = work.recipe, work.series.units
    kinds = {quantity_of(name, units.get(name, "")) for name in (*recipe.inputs, *work.series.numeric)}
    powered = quantity_of(recipe.target, units.get(recipe.target, "")) in ("power", "energy")
    lacking = work.learnt.verdict.lacking if work.learnt else ""
    if not work.learnt and powered and work.tables[0].has_time and not kinds & {"irradiance", "wind"}:
        lacking = (
            "No column looks like irradiance or wind speed. Without weather, "
            "a model cannot tell one day from another."
        )
    if lacking:
        words, *places = st.columns([6, 2, 2] if identity.weather() else [8, 2], vertical_alignment="center")
        with words:
            st.warning(lacking, icon=":material/cloud_off:")
        with places[0].popover("Join a weather file", width="stretch"):
            join_file(work, "A weather file that covers the same times")
        with places[-1]:
            fetch_weather(work, "caution")
    elif work.data and work.data.has_time and (days := work.data.index[-1] - work.data.index[0]) < _FEW_DAYS:
        st.caption(
            f":material/warning: These rows cover only {duration(days / pd.Timedelta(microseconds=1))}, "
            "so a model will be unreliable in any other weather."
        )


def _offer_corrections(work: Work) -> None:
    """A change of capacity is shown once the clocks agree, since only then can it be measured well."""
    found = {own.key: own for own in open_findings(work)}
    for finding in filter(None, (found.get("lag") or found.get("change"), found.get("above"))):
        offered = corrections(finding)
        words, *places = st.columns([6, *[2] * len(offered)], vertical_alignment="center")
        words.warning(md(finding.text), icon=":material/warning:")
        for place, (label, steps) in zip(places, offered.items(), strict=True):
            place.button(
                label, f"data-correct-{label}", on_click=work.choices.correct, args=(steps,), width="stretch"
            )


def answer(context: Context, work: Work) -> None:
    """What the model would learn from, and the buttons that make it so."""
    if work.problem and not work.unclear:
        st.error(md(work.problem), icon=":material/error:")
    questions(work)
    for finding in work.findings:
        if finding.count and finding.key in ("counter", "giveaway") and not finding.is_fixed(work.recipe):
            st.warning(md(f"{finding.text} See Checks."), icon=":material/warning:")
    _offer_corrections(work)
    _caution(work)
    blocked = work.data is None or not context.can_edit
    words, buttons = st.columns([3, 2], vertical_alignment="center")
    words.markdown(_sentence(work) if work.data else "")
    with words:
        show_credit(work.choices.sources[1:])
    with buttons.container(horizontal=True, horizontal_alignment="right"):
        saving = None
        if work.choices.origin != context.key or work.choices.touched:
            with st.popover("Use in this project", disabled=blocked):
                saving = _revision_choice(context, work)
        train = st.button(
            "Train a model on this data", type="primary", disabled=blocked,
            help="Makes a new project." if context.can_edit else "Viewers cannot make projects.",
        )  # fmt: skip
    with guarded():
        if train:
            project = context.workspace.create_project(work.choices.title, _trained(work))
            forget_choices()
            open_project(project.id)
        if saving:
            change = saving()
            saved = context.workspace.commit(context.project.id, context.revision.number, change)
            forget_choices()
            if context.plant:
                follow_data(context.workspace, context.project.id)
            confirm(f"Saved as revision {saved.number}.")
            st.rerun()


def _trained(work: Work) -> Change:
    with progress_bar("Training") as observer:
        return first_change(work.choices.to_store, work.recipe, observer)


def _revision_choice(context: Context, work: Work) -> Callable[[], Change] | None:
    """The change that was asked for, if a button was pressed."""
    st.markdown(f"Save this data and preparation as a new revision of **{md(context.project.name)}**.")
    if work.choices.origin != context.key and context.revision.sources:
        st.caption(
            f"It **replaces** the data in {md(context.revision.sources[0].name)}, and does not add to it."
        )
    retrain = st.button(
        "Retrain from scratch", help="New rules replace the present ones, which stay in History."
    )
    if (own := context.model.recipe) and own.steps.built:
        st.markdown("Or keep the present rules, and build their inputs from these files as before.")
        if st.button("Keep the rules"):
            same = own.but(
                **{part: getattr(work.recipe, part) for part in ("reading", "joined", "split", "capacity")}
            )
            return lambda: same_rules_change(context.model, work.choices.sources, same)
        return (lambda: _trained(work)) if retrain else None
    st.markdown("Or keep the present rules, with a column for each of their inputs:")
    variables, recipe = context.base.inputs, work.recipe
    names = [name for name in work.possible_inputs if name != recipe.target]
    matches = [find_column(names, v.name) or find_column(names, v.title) for v in variables]
    places = [place for _ in variables[::2] for place in st.columns(2)]
    columns = [
        places[number].selectbox(
            md(variable.heading), names, names.index(match) if match else None,
            key=f"data-map-{context.key}-{number}-{hash((work.choices.origin, *names))}", placeholder="Choose a column",
        )
        for number, (variable, match) in enumerate(zip(variables, matches, strict=True))
    ]  # fmt: skip
    for variable, column in zip((*variables, context.base.target), (*columns, recipe.target), strict=True):
        is_target = variable is context.base.target
        unit = recipe.target_unit * is_target or work.series.units.get(column or "")
        if variable.unit and unit and unit != variable.unit:
            said = f"The rules have {variable.title} in {variable.unit}, but “{column}” is in {unit}."
            if is_target and factor(variable.unit, unit):
                st.info(md(f"{said} The grades will be converted."))
            else:
                st.warning(md(f"{said} Nothing is converted."))
    if st.button("Keep the rules", disabled=None in columns):
        circular = {column: v.period for v, column in zip(variables, columns, strict=True) if v.period}
        mapped = with_value_fixes(
            work.files, recipe.but(inputs=columns, circular=circular), work.choices.fixes
        )
        return lambda: same_rules_change(context.model, work.choices.to_store, mapped)
    return (lambda: _trained(work)) if retrain else None
