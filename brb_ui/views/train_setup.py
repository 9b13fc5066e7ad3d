"""Choose what to train and how, and start the job."""

import streamlit as st

from brb_core.families import FAMILIES
from brb_core.families.options import BuildOptions
from brb_core.model.model import dropped_constraints
from brb_core.model.settings import TrainSettings
from brb_core.rules.constraints import described
from brb_core.services.training import TrainRequest, start_training
from brb_core.training.optimizers import OPTIMIZERS, PRESETS
from brb_ui.messages import guarded
from brb_ui.safe import md
from brb_ui.session import Context, runner
from brb_ui.views import pending_edit
from brb_ui.widgets import spelt_out

_PRESET_FAMILIES = {"DD-IBRB paper": "dd-ibrb", "BRB-f paper": "brb-f", "DBRB-I paper": "dbrb-i"}
_STARTS = {"current": "The current rules", "expert": "The expert's table", "random": "Random beliefs"}
_CURRENT = "The current rules"


def _use_preset() -> None:
    if name := st.session_state["preset"]:
        st.session_state["train-rules"] = _PRESET_FAMILIES[name]
        st.session_state[f"train-optimizer-{_PRESET_FAMILIES[name]}"] = PRESETS[name].optimizer


def show(context: Context, *, busy: bool) -> None:
    """Three choices and a button; the rest sits behind an expander."""
    rules, method, preset_box, go = st.columns([4.2, 3.2, 2.2, 1.9], vertical_alignment="bottom")
    choice = rules.selectbox(
        "Rules to train", [_CURRENT, *FAMILIES], key="train-rules", persist_state="session",
        format_func=lambda name: name if name == _CURRENT else f"New {name} rules: {FAMILIES[name].gist}",
        help=spelt_out(" ".join(FAMILIES)),
    )  # fmt: skip
    family = FAMILIES.get(choice, context.model.family)
    able = [name for name, own in OPTIMIZERS.items() if family.has_curve or not own.needs_curve]
    name = method.selectbox(
        "Optimiser",
        sorted(able, key=lambda name: name != family.default_optimizer),
        format_func=lambda name: f"{name}: {OPTIMIZERS[name].gist}",
        help=spelt_out(" ".join(OPTIMIZERS)),
        key=f"train-optimizer-{family.name}",
        persist_state="session",
    )
    paper = preset_box.selectbox(
        "Preset",
        list(PRESETS),
        None,
        key="preset",
        placeholder="A paper's settings",
        help=spelt_out(" ".join(PRESETS)),
        on_change=_use_preset,
        persist_state="session",
    )
    optimizer = OPTIMIZERS[name]
    preset = PRESETS[paper] if paper and PRESETS[paper].optimizer == name else TrainSettings()
    kept = (
        "Your edits are the starting point; state or lock them on Constraints to hold them."
        if choice == _CURRENT
        else "The rules are built afresh, and the present ones stay in History."
    )

    with st.expander("Settings"):
        about = f"{family.name}: {family.summary} {name}: {optimizer.summary} {kept}"
        st.caption(md(f"{about} {spelt_out(about)}"))
        key, columns = f"{name}-{paper}", st.columns(4, vertical_alignment="bottom")
        settings = TrainSettings(
            optimizer=name,
            iterations=columns[0].number_input(
                "Iterations", 1, 1_000_000, preset.iterations or optimizer.iterations, key=f"iterations-{key}"
            ),
            population=columns[1].number_input(
                optimizer.population_label,
                4,
                2_000,
                preset.population or optimizer.population,
                key=f"population-{key}",
            )
            if optimizer.population_label
            else None,
            seed=columns[2].number_input("Seed", 0, 2**31 - 1, 0, help="The same seed gives the same model."),
        ).but(
            start=columns[3].selectbox(
                "Start from",
                list(_STARTS),
                list(_STARTS).index(preset.start),
                _STARTS.__getitem__,
                f"start-{key}",
            )
        )
        options, columns = BuildOptions(seed=settings.seed), st.columns(4, vertical_alignment="bottom")
        if choice != _CURRENT:
            sizes = [None, "validation", *range(2, 31 if family.has_curve else 16)]
            named = {None: "The family's choice", "validation": "By validation error"}
            options = options.but(
                size=columns[0].selectbox(
                    "Rules per input", sizes, format_func=lambda size: named.get(size, str(size))
                ),
                grades=columns[1].selectbox(
                    "Grades", [None, *range(2, 12)], format_func=lambda count: str(count or named[None])
                ),
                replace_outliers=columns[2].checkbox(
                    "Replace outliers",
                    help="As in the BRB-f paper: a training input beyond three standard deviations becomes the mean.",
                ),
            )
        if family.has_grids:
            settings = settings.but(move_references=columns[3].checkbox("Move the reference values"))

    if choice != _CURRENT and (lost := dropped_constraints(context.model)):
        going = described(lost, context.base)
        st.warning(
            md(f"New rules replace your edits, and drop {going}. The present rules stay in History."),
            icon=":material/lock_open:",
        )
    if pending_edit.current(context):
        st.info(
            "You have an edit that is not applied yet. Training uses the saved rules.",
            icon=":material/edit_note:",
        )
    if go.button(
        "Start training",
        type="primary",
        icon=":material/play_arrow:",
        width="stretch",
        disabled=busy or not context.can_edit,
    ):
        with guarded():
            request = TrainRequest(
                settings=settings, family=None if choice == _CURRENT else choice, options=options
            )
            start_training(runner(), context.workspace, context.revision, request)
            st.rerun()
