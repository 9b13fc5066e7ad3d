"""What the model is for, and for a forecast, what is known in advance and what is built from it."""

from functools import partial

import streamlit as st

from brb_core.data.building.steps import LONGEST_WITH_POWER, Runs, needed_for
from brb_core.data.building.workings import main_step, place_in_words
from brb_core.text import counted, listing, split_unit
from brb_ui.safe import md
from brb_ui.views.data.choices import Work
from brb_ui.views.data.state import bound
from brb_ui.widgets import text_table

_PURPOSES = {"plant": "A model of the plant", "forecast": "A forecast"}
_MEANINGS = {
    "plant": "It takes the columns as they are, sensors included. To predict tomorrow, choose a forecast.",
    "forecast": "It uses only what is known in advance, and builds its inputs from the raw weather.",
}


def choose_purpose(work: Work) -> None:
    """The question, with what its answer means."""
    purpose = work.recipe.purpose or "plant"
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("What is the model for?", width="content")
        bound(
            st.segmented_control, "What is the model for?", "data-purpose", purpose,
            partial(work.choices.choose_purpose, work.tables[0]), options=list(_PURPOSES),
            format_func=_PURPOSES.get, required=True, label_visibility="collapsed",
        )  # fmt: skip
        st.caption(_MEANINGS[purpose], width="stretch")


def choose_known(work: Work) -> None:
    """In place of the inputs: the raw columns that a forecast may use."""
    recipe = work.recipe
    known = list(work.learnt.verdict.known if work.learnt else recipe.known)
    others = [name for name in work.raw_columns if name in work.series.numeric and name != recipe.target]
    bound(
        st.multiselect, "Known in advance", "data-known", known, partial(work.choices.choose_known, known),
        options=list(dict.fromkeys([*others, *known])), wrap=True,
        help="The weather forecast's columns. The inputs are built from them, and chosen by validation.",
    )  # fmt: skip


def questions(work: Work) -> None:
    """Ask what cannot be told, and say what is left out."""
    choices = work.choices
    if work.unclear:
        st.warning(md(work.problem), icon=":material/help:")
        with st.container(horizontal=True):
            for number, name in enumerate(work.unclear):
                st.button(
                    md(f"Only “{name}” is a forecast"), f"data-unclear-{number}",
                    on_click=choices.choose_known, args=([own for own in work.unclear if own != name], [name]),
                )  # fmt: skip
            st.button("All are forecasts", on_click=choices.choose_known, args=([], list(work.unclear)))
            st.button(
                "All are measured: model the plant",
                on_click=choices.choose_purpose,
                args=(work.tables[0], "plant"),
            )
    if not work.learnt:
        return
    verdict = work.learnt.verdict
    for question in verdict.questions:
        if question != verdict.lacking:  # that one is shown beside the ways to join weather
            st.warning(md(question), icon=":material/help:")
    if verdict.unsure:
        with st.container(horizontal=True):
            st.button("Known in advance", on_click=choices.choose_known, args=([], verdict.unsure))
            st.button("Measured", on_click=choices.choose_known, args=(verdict.unsure, []))
    if verdict.measured:
        st.caption(md(f"Measured, so left out: {listing((f'“{name}”' for name in verdict.measured), 6)}."))


def built_inputs(work: Work) -> None:
    """Each input with its making and its worth, and when the forecast is made."""
    recipe, steps = work.recipe, work.recipe.steps
    if work.data and work.learnt:
        gains = work.learnt.gains if work.learnt.recipe.inputs == recipe.inputs else {}
        st.markdown(
            f"The model builds **{counted(len(recipe.inputs), 'input')}** "
            f"from {counted(len(steps.raw), 'raw column')}. "
            "The recipe is saved with the model, so a forecast needs only the raw weather."
        )
        text_table(
            {
                "Input": name,
                "From": listing(dict.fromkeys(_raw_columns(work, name)), 6) or "The time",
                "How": main_step(name, steps),
                "Error removed": f"{gains[name]:.1%}".replace("-", "−") if name in gains else "",
            }
            for name in recipe.inputs
        )
        st.caption(
            "Each input removed this share of the squared error that those above it left, in blocked validation "
            "of a simple stand-in for the rules. The test rows played no part."
        )
        where = [f"The sun is placed at {place_in_words(steps.place)}."] if steps.place else []
        st.markdown("\n".join(f"- {md(note)}" for note in (*work.learnt.verdict.notes, *where)))
    _timing(work)


def _raw_columns(work: Work, name: str) -> list[str]:
    steps = work.recipe.steps
    if not (built := needed_for(steps.built, [name])):
        return [name]
    read = [own for step in built for own in step.of if own in steps.raw or own == work.recipe.target]
    return [split_unit(own)[0] for own in sorted(read, key=lambda own: own not in steps.raw)]


def _timing(work: Work) -> None:
    choices, steps = work.choices, work.recipe.steps
    names = [name for name in work.raw_columns if name != work.recipe.target]

    def name_runs(part: str, column: str | None) -> None:
        choices.change_steps(runs=Runs.checked(**{part: column}) if column else None)

    ahead, issued, lead = st.columns(3)
    bound(
        partial(ahead.number_input, value=None), "The forecast is made this many hours ahead", "data-ahead",
        steps.ahead, lambda hours: choices.change_steps(ahead=hours or None), min_value=0.0, max_value=1000.0,
        step=1.0, format="%g", placeholder="As soon as the weather is there",
        help="Weather runs that came later are not used. "
        f"Up to {LONGEST_WITH_POWER:g} hours, the model also learns from the power measured until then.",
    )  # fmt: skip
    for place, label, part in (
        (issued, "Issue time of the weather run", "issued"),
        (lead, "Or its lead", "lead"),
    ):
        value = getattr(steps.runs, part, None)
        bound(
            partial(place.selectbox, index=None), label, f"data-runs-{part}", value,
            partial(name_runs, part),
            options=list(dict.fromkeys([*names, *filter(None, [value])])), placeholder="None found",
        )  # fmt: skip
