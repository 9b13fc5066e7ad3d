"""Setting up a comparison, or one of the papers' studies."""

import streamlit as st

from brb_core.deep import INSTALL_COMMAND, deep_available
from brb_core.evaluation.baselines import BASELINES, CLASSIC, DEEP
from brb_core.evaluation.design import Contender, Effort
from brb_core.evaluation.protocols import SHUFFLE_WARNING, Protocol, parse_ratio
from brb_core.evaluation.studies import PAPERS, QUICK, comparison, own_contender, paper_study
from brb_core.families import FAMILIES
from brb_ui.messages import guarded
from brb_ui.session import Context
from brb_ui.views.evaluate.references import looks_ahead
from brb_ui.views.evaluate.results import show_runs, start, study_jobs

_PROTOCOLS = {
    "project": "Split by time: this project's own split",
    "time": "Split by time: another test share",
    "rolling": "Rolling backtest",
    "k-fold": "K-fold",
    "ratios": "Sweep of train/test ratios",
}
# Each field's label, lowest and highest value, and help.
_EFFORT = {
    "repeats": ("Repeats", 1, 100, "Each repeat takes the next seed."),
    "seed": ("First seed", 0, 2**31, "The same seed gives the same result."),
    "search": ("Search effort [%]", 1, 1000, "The share of its iterations that a population search runs."),
    "max_rows": ("Row cap for all models", 0, 10**9, "Training rows come from this many. 0 means no cap."),
    "slow_rows": (
        "Row cap for slow baselines",
        50,
        10**9,
        "For SVR and deep networks. BP gets twice as many, forest and AdaBoost ten times.",
    ),
    "epochs": ("Epoch cap", 0, 10_000, "For the deep networks. 0 means no cap."),
}


def show_comparison(context: Context) -> None:
    """Would a black box do better?"""
    data, jobs = context.require_data(), study_jobs(context, "comparison")
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(
            "Would a black box do better? Every model is fitted and tested on the same rows.", width="stretch"
        )
        pressed = _run_button("Run the comparison", context, busy=any(job.active for job in jobs))
    problem = st.container()
    with guarded():
        show_runs(context, jobs)
    with st.expander("Models, protocol and effort", expanded=not jobs):
        offered = [*(key for key in BASELINES if key not in DEEP or deep_available()), *FAMILIES]
        ahead = looks_ahead(context)
        keys = st.multiselect(
            "Compare with", offered, [key for key in CLASSIC if not (ahead and key == "persistence")],
            format_func=lambda key: Contender.named(key).name, key="compare-models" + "-ahead" * ahead,
            persist_state="session",
        )  # fmt: skip
        _deep_hint()
        fields = _protocol_fields(
            own_split=bool(len(data.split.test)), by_time=data.recipe.split.order == "time"
        )
        ranges = st.checkbox("Score 90% ranges too", key="compare-ranges", persist_state="session")
        effort = _effort_fields("compare", Effort(), thinning=fields["kind"] != "project")
    if pressed:
        with problem, guarded():
            if "ratios" in fields:
                fields["ratios"] = tuple(map(parse_ratio, str(fields["ratios"]).replace(",", " ").split()))
            protocol = Protocol.checked(**fields)
            contenders = [own_contender(context.model, protocol), *map(Contender.named, keys)]
            start(
                context, comparison(contenders, protocol, Effort.checked(**effort), 0.9 if ranges else None)
            )


def show_studies(context: Context) -> None:
    """The papers' experiments on this project's rows."""
    context.require_data()
    with st.container(horizontal=True, vertical_alignment="center"):
        key = st.segmented_control(
            "Paper", list(PAPERS), default="dd-ibrb", required=True, format_func=lambda key: PAPERS[key].title,
            key="study-paper", label_visibility="collapsed", persist_state="session",
        )  # fmt: skip
        paper, jobs = PAPERS[key], study_jobs(context, key)
        st.caption(paper.about, width="stretch")
        pressed = _run_button(f"Run the {paper.title} study", context, busy=any(job.active for job in jobs))
    problem = st.container()
    with guarded():
        show_runs(context, jobs)
    with st.expander("Effort", expanded=not jobs):
        preset = st.radio(
            "Start from", ["Quick", "As in the paper"], horizontal=True, key="study-preset", persist_state="session",
            captions=["Minutes. Fewer rows, iterations and epochs.", "Can take hours on a long file."],
        )  # fmt: skip
        effort = _effort_fields(
            f"{key}-{preset}", QUICK if preset == "Quick" else Effort(repeats=paper.repeats)
        )
        shuffled = _shuffle_field("study")
        _deep_hint()
    if pressed:
        with problem, guarded():
            start(context, paper_study(key, Effort.checked(**effort), shuffled=shuffled))


def _run_button(label: str, context: Context, *, busy: bool) -> bool:
    return st.button(
        label, type="primary", icon=":material/play_arrow:", disabled=busy or not context.can_edit,
        help=None if context.can_edit else "Viewers can read results, but not start a run.",
    )  # fmt: skip


def _deep_hint() -> None:
    if not deep_available():
        st.caption(
            f"LSTM, CNN, attention and Transformer need the deep extra. In the project's folder: `{INSTALL_COMMAND}`"
        )


def _shuffle_field(key: str, *, possible: bool = True) -> bool:
    shuffled = possible and st.checkbox("Shuffle the rows", key=f"{key}-shuffle", persist_state="session")
    st.caption(SHUFFLE_WARNING)
    return shuffled


def _protocol_fields(*, own_split: bool, by_time: bool) -> dict[str, object]:
    names = (
        _PROTOCOLS if by_time else {**_PROTOCOLS, "project": "This project's own split, which is shuffled"}
    )
    left, right = st.columns(2)
    kind = left.selectbox(
        "Protocol", [key for key in names if own_split or key != "project"], format_func=names.__getitem__,
        key=f"compare-protocol-{own_split}", persist_state="session",
        help="On its own split, the model is scored as it stands. On any other it is built and trained afresh, "
        "without its hand edits.",
    )  # fmt: skip
    fields: dict[str, object] = {"kind": kind}
    if kind == "time":
        fields["test_share"] = (
            right.number_input("Test share [%]", 1, 90, 33, key="compare-share", persist_state="session")
            / 100
        )
    elif kind in ("rolling", "k-fold"):
        fields["folds"] = right.number_input("Folds", 2, 50, 5, key="compare-folds", persist_state="session")
    elif kind == "ratios":
        fields["ratios"] = right.text_input(
            "Ratios, train:test", "1:2, 1:1, 2:1, 3:1", key="compare-ratios", persist_state="session"
        )
    return fields | {"shuffled": _shuffle_field("compare", possible=kind not in ("project", "rolling"))}


def _effort_fields(key: str, usual: Effort, *, thinning: bool = True) -> dict[str, object]:
    # 0 stands for no cap.
    shown = {name: value or 0 for name, value in usual} | {"search": round(100 * usual.search)}
    columns, values = st.columns(3), {}
    for position, (name, (label, lowest, highest, tip)) in enumerate(_EFFORT.items()):
        values[name] = columns[position % 3].number_input(
            label, lowest, highest, shown[name], key=f"{key}-{name}", help=tip, persist_state="session",
            disabled=name == "max_rows" and not thinning,
        )  # fmt: skip
    caps = {"max_rows": (thinning and values["max_rows"]) or None, "epochs": values["epochs"] or None}
    return {**values, **caps, "search": values["search"] / 100}
