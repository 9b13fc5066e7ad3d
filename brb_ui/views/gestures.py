"""What the editors in the browser send back. Nothing of it is trusted until it has passed these checks."""

import json
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import streamlit as st
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from brb_core.errors import InputError
from brb_ui.browser import show_component
from brb_ui.messages import guarded
from brb_ui.session import Context
from brb_ui.views import pending_edit


class _Gesture(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)

    picture: str  # names what was on show


class OnRules(_Gesture):
    """Rules were selected, and perhaps moved by `amount` or made into a `statement`."""

    on: Literal["rules"]
    rules: list[int] = Field(max_length=100_000)
    amount: float = 0.0
    statement: str = ""


class OnMark(_Gesture):
    """A boundary or a reference value was moved."""

    on: Literal["boundary", "reference"]
    index: int
    value: float


Gesture = OnRules | OnMark
_READER: TypeAdapter[Gesture] = TypeAdapter(Annotated[Gesture, Field(discriminator="on")])


def checked(sent: object, picture: str, *, can_edit: bool) -> Gesture:
    """A gesture on this picture. InputError refuses anything else."""
    try:
        gesture = _READER.validate_python(sent)
    except ValidationError:
        raise InputError("The editor sent something that makes no sense, so nothing was changed.") from None
    if gesture.picture != picture:
        raise InputError("The rules changed while you were dragging, so nothing was moved. Try again.")
    if not can_edit and (isinstance(gesture, OnMark) or gesture.amount or gesture.statement):
        raise InputError("Only an editor can change the rules.")
    return gesture


def show_editor(
    context: Context, script: str, picture: str, drawn: Mapping[str, Any], take: Callable[[Gesture], None]
) -> None:
    """Show one of the editors, and hand `take` each gesture on it. `picture` names what it shows."""
    key = f"{script}-{context.project.id}"

    def arrived() -> None:
        with guarded():
            try:
                if (sent := st.session_state[key].get("gesture")) is not None:
                    take(checked(sent, picture, can_edit=context.can_edit))
            except InputError as refusal:
                pending_edit.refuse(context, refusal)

    about = {"picture": picture, "version": pending_edit.version(context), "editable": context.can_edit}
    data = {"drawn": json.dumps({**drawn, **about}, allow_nan=False)}
    show_component(
        "editor_plot", *_PARTS[script], style="editor", key=key, data=data, on_gesture_change=arrived
    )


_PARTS = {"curve_editor": ("curve_pictures", "curve_editor"), "marks_editor": ("marks_editor",)}
