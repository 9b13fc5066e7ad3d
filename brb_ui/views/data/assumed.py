"""The Assumptions tab: each thing that was taken to be so, with the control that changes it."""

from functools import partial
from typing import Any

import streamlit as st

from brb_core.data.assumptions import Assumption, assumptions
from brb_core.data.plants import names_in
from brb_core.data.reshape import power_name
from brb_core.data.series import Series
from brb_ui.safe import md
from brb_ui.views.data.choices import Work
from brb_ui.views.data.reading import meaning_control
from brb_ui.views.data.state import bound, remembered

_HIDDEN: dict[str, Any] = {"label_visibility": "collapsed"}


def assumed(work: Work) -> None:
    choices = work.choices
    found = remembered(
        "assumptions",
        choices.sources,
        work.recipe.model_dump_json(),
        lambda: assumptions(work.tables, work.recipe),
    )
    if not found:
        st.markdown("The file has no times and no units, so nothing had to be assumed.")
    for number, source in enumerate(choices.sources):
        if len(choices.sources) > 1:
            st.markdown(f"**{md(source.name)}**")
        for own in (own for own in found if own.file == number):
            words, control = st.columns([3, 1], vertical_alignment="center")
            words.markdown(md(own.text))
            with control:
                _control(work, own)


def _control(work: Work, own: Assumption) -> None:
    choices, key = work.choices, f"data-assumed-{own.file}-{own.key}-{own.column}"
    table, options = work.tables[own.file], choices.readings[own.file]
    if own.key == "literal":
        st.button("Use what the files say", key, on_click=choices.use_statements)
    elif own.key == "plants":
        plant_choice(work, key, **_HIDDEN)
    elif own.key == "for":
        st.button("Make a forecast", key, on_click=choices.choose_purpose, args=(work.tables[0], "forecast"))
    elif own.key == "counters":
        rest = [name for name in work.recipe.steps.counters if name != own.column]
        st.button(
            "Use it as it is",
            key,
            on_click=choices.choose_counters,
            args=(rest,),
            help=md(f"In place of {power_name(own.column)}."),
        )
    elif own.key == "units":
        stated = table.units.get(own.column, "")
        typed = work.recipe.target_unit if own.column == work.recipe.target and not stated else ""

        def set_unit(unit: str) -> None:
            if typed:  # at the top of the page, which must go on saying the same
                choices.change(target_unit=unit.strip())
            else:
                choices.read_as(
                    own.file, options.but(units=(options.units or {}) | {own.column: unit.strip()})
                )

        bound(
            st.text_input, md(f"Unit of {own.column}"), key, stated or typed,
            set_unit, placeholder="Such as m/s or kW", **_HIDDEN,
        )  # fmt: skip
    else:
        meaning_control(own.key, table, key, options, partial(choices.read_as, own.file), **_HIDDEN)


def plant_choice(work: Work, key: str, **settings: Any) -> None:
    """One plant of a long table, or the sum of them all."""
    choices, unit = work.choices, work.recipe.steps.unit
    assert unit is not None
    labels = list(
        dict.fromkeys(
            [*names_in(Series.of(work.tables[0]), unit.column)[:5000], *[unit.value] * (not unit.total)]
        )
    )
    everything = "The sum of them all"

    def choose(new: str) -> None:
        choices.change_steps(unit=unit.but(value="" if new == everything else new, total=new == everything))

    bound(
        st.selectbox, "Plant or turbine", key, everything if unit.total else unit.value,
        choose, options=[*labels, everything] if work.tables[0].has_time else labels, **settings,
    )  # fmt: skip
