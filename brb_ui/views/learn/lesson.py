"""The lesson's steps, and moving between them. The step is kept in the URL."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import streamlit as st

from brb_ui.views.learn import building, fusing, reading, scaling, searching, whole
from brb_ui.widgets import query_number


@dataclass(frozen=True)
class LessonStep:
    """An idea, something to try it on, and a question."""

    title: str
    idea: str
    demonstrate: Callable[[], None]
    question: str
    answers: tuple[str, ...]
    right: int
    because: str


# Links name a step by its position, so a new step goes at the end.
STEPS = (
    LessonStep(
        "A belief rule",
        "An ordinary rule picks one outcome. A belief rule spreads its belief over several grades, and may keep "
        "some back as *ignorance*. Its prediction is the average of the grades, weighted by belief.",
        building.belief_rule,
        "Set every belief to 0. What does the rule predict?",
        ("0 kW", "50 kW", "Nothing at all"),
        1,
        "All belief is then ignorance, which counts as halfway between the lowest and highest grade.",
    ),
    LessonStep(
        "Intervals from the data",
        "Each input is cut into intervals, and each interval gets a rule. Fuzzy c-means puts centres where the "
        "rows are, and boundaries go halfway between the centres. These are measured wind speeds. "
        "A curve shows how far each speed belongs to a cluster: its *membership*.",
        building.clustering,
        "Raise the number of intervals. Where are they narrowest?",
        ("Where rows are many", "Where rows are few", "They are all equal"),
        0,
        "Centres are drawn to crowded values, so the rules are finest where the data can support them.",
    ),
    LessonStep(
        "Representative points",
        "A rule speaks for one point in its interval, and matches a value less the further away it is. "
        "The point is the row with the best *density-weighted distance selection (DWDS) score*: "
        "it has many neighbours, and is near the cluster's centre.",
        building.representative,
        "Look at the last interval. Where does its point lie?",
        ("At its midpoint", "Towards its crowded end", "At its largest value"),
        1,
        "Storms are rare. The midpoint would describe a wind that hardly ever blows.",
    ),
    LessonStep(
        "Weight and reliability",
        "Each input gives a piece of evidence, and the pieces are fused. *Weight* is how much a piece counts. "
        "*Reliability* is how far it is trusted: a wholly reliable piece can rule a grade out.",
        fusing.weight_and_reliability,
        "Set both reliabilities to 1, then move a weight. What happens to the prediction?",
        ("It follows the heavier piece", "It stays the same"),
        1,
        "Wholly reliable beliefs simply multiply, and the weights cancel. "
        "Lower a reliability, and weight matters again.",
    ),
    LessonStep(
        "Conflict and ignorance",
        "Pieces that back different grades are in *conflict*: that share of their joint belief is set aside, and "
        "the rest is scaled up. A piece that admits *ignorance* leaves room for the other.",
        fusing.conflict_and_ignorance,
        "Let the second piece admit more and more ignorance. What does the conflict do?",
        ("It grows", "It stays the same", "It shrinks"),
        2,
        "“I don't know” contradicts nothing. Forecasts flag the rows whose conflict is unusually high.",
    ),
    LessonStep(
        "Jumps and smooth changes",
        "With fixed intervals, one rule hands over to the next all at once. With fuzzy reference values, a value "
        "belongs partly to both neighbours. Both models here are trained on the same turbine.",
        scaling.jumps,
        "Add more rules. What happens to the jumps?",
        ("They vanish", "They get smaller, but there are more", "They get larger"),
        1,
        "Every boundary is still a step. Only shared membership makes the prediction continuous.",
    ),
    LessonStep(
        "Rule explosion",
        "A classic rule base needs a rule for every combination of its inputs' values. "
        "Giving each input rules of its own, and fusing them, needs far fewer. "
        "So does a *chain*, which adds one input at a time to the estimate so far.",
        scaling.explosion,
        "With 5 values for each input, how many classic rules do 6 inputs need?",
        ("30", "625", "15,625"),
        2,
        "5 × 5 × 5 × 5 × 5 × 5. Nobody could check them, and most would have no data behind them.",
    ),
    LessonStep(
        "Training against the expert",
        "An expert writes rules that each make sense alone. Free training cares only about the fused result, "
        "so it may bend them into nonsense that happens to cancel out. Constraints prevent that, and so does "
        "the default family, in step 11.",
        scaling.free_training,
        "Give training more and more freedom. What is the trade?",
        ("Lower error, but rules the expert would not sign", "Higher error, but clearer rules"),
        0,
        "Some freedom buys most of the accuracy. The Constraints page shows this cost for your own model.",
    ),
    LessonStep(
        "One whole prediction",
        "These five rules are a whole model. Follow two readings through them to a power in kW, "
        "and check any line with a calculator.",
        whole.worked_prediction,
        "Set the irradiance to 0, and go to the end. Why is the prediction above 0 kW?",
        ("Rule 1 is not wholly reliable", "Rule 2 matches a little", "It is a rounding error"),
        0,
        "Its reliability of 0.9 leaves room for the temperature's beliefs. At 1, it would rule the other grades out.",
    ),
    LessonStep(
        "An optimiser at work",
        "Training searches for the beliefs with the least error. Here only two may change, so each dot is a whole "
        "rule base, and the rings show its error. Press Play to watch the same code that Train runs.",
        searching.population,
        "Play several optimisers to the end. Where does the best candidate finish?",
        ("Near the same point", "Somewhere else for each", "Where it began"),
        0,
        "This surface has one valley, so they differ only in their way there. A real model has hundreds of "
        "numbers, and there they can end far apart.",
    ),
    LessonStep(
        "Rules that read true",
        "The default family, *curve*, makes every rule wholly reliable, so beliefs simply multiply and no weight "
        "can offset them. One input's rules are the power curve. Every other rule tilts that belief up or down, "
        "and is read as the change that it makes.",
        reading.curve_and_effect,
        "Set the effect to 0 kW. What are that rule's beliefs?",
        ("All on Low", "All on Medium", "Equal in every grade"),
        2,
        "Multiplying every grade by the same number changes nothing. So equal beliefs mean “no effect”, "
        "and not “medium power”.",
    ),
)


def _go(number: int) -> None:
    st.query_params.pop("part", None)
    st.query_params["step"] = str(number)


def show_lesson() -> None:
    """One step, with a way to the others."""
    number = query_number("step", 1, len(STEPS)) or 1
    step = STEPS[number - 1]
    with st.container(horizontal=True, vertical_alignment="center"):
        st.subheader(f"{number}. {step.title}", anchor=False, width="stretch")
        st.segmented_control(
            "Step",
            range(1, len(STEPS) + 1),
            default=number,
            required=True,
            key=f"step-{number}",
            label_visibility="collapsed",
            on_change=lambda: _go(st.session_state.pop(f"step-{number}")),
        )
        last = number == len(STEPS)
        onward = st.button(
            "Now trace a real prediction" if last else "Next",
            type="primary",
            icon=":material/arrow_forward:",
            icon_position="right",
            on_click=None if last else partial(_go, number + 1),
        )
    if onward and last:
        st.switch_page("pages/trace.py", query_params={"tab": "step-by-step"})
    st.markdown(step.idea)
    with st.container(key=f"demonstration-{number}"):
        step.demonstrate()
    with st.container(border=True, gap="xsmall"):
        answer = st.radio(
            f"**Try it.** {step.question}",
            step.answers,
            None,
            key=f"answer-{number}",
            horizontal=True,
            persist_state="session",
        )
        if answer == step.answers[step.right]:
            st.markdown(f":green-badge[:material/check: Right] {step.because}")
        elif answer:
            st.markdown(":orange-badge[Not quite] Try it with the controls above, and choose again.")
