"""The rows to forecast: uploads, columns that go by another name, and a template."""

from dataclasses import replace

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.data.columns import MissingColumnError
from brb_core.data.derived import ADDED_COLUMNS
from brb_core.data.meteo.columns import site_of
from brb_core.data.new_rows import NewRows, prepare_new
from brb_core.data.prepare import Source
from brb_core.exports import to_csv
from brb_core.model.model import Model
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.data.reading import read_upload
from brb_ui.views.data.state import fingerprint
from brb_ui.widgets import kept_upload

_WITHOUT = -1


def uploaded_rows(context: Context, source: Source) -> NewRows:
    """A file's rows as the model's inputs. The page stops to ask about a column that is not there."""
    model, recipe, key = context.model, context.model.recipe, f"forecast-reading-{context.project.id}"
    second = None
    if len(context.revision.given) > 1 and not site_of(source.content):
        label = "A second file to join on time, if the inputs are in two"
        second = kept_upload(label, f"forecast-join-{context.project.id}")
    table = read_upload(source, key, recipe.for_file(0) if recipe and second else recipe)
    others = [read_upload(second, f"{key}-joined", recipe and recipe.for_file(1))] if second else []
    names, asked = _needed(model), set[str]()
    named = {variable.name for variable in model.base.inputs if variable.categories}
    numbers, every = (
        [str(name) for name in table.frame.select_dtypes("number")],
        [str(name) for name in table.frame],
    )
    renamed: dict[str, str] = {}
    while True:
        try:
            return prepare_new(table, model.base.inputs, model.base.target, recipe, others, renamed)
        except MissingColumnError as missing:
            if missing.column in asked or missing.column not in names:
                raise
            asked.add(missing.column)
            columns = every if missing.column in named else numbers
            if column := _asked(missing, columns, f"{key}-{fingerprint(source)}-{missing.column}"):
                renamed[missing.column] = column
            else:
                table = replace(table, frame=table.frame.assign(**{missing.column: np.nan}))


def _asked(missing: MissingColumnError, columns: list[str], key: str) -> str | None:
    """The column that stands for a missing one, or None to do without it."""
    notice = st.empty()
    chosen = st.selectbox(
        md(f"Which column is “{missing.column}”?"), [*range(len(columns)), _WITHOUT], None,
        lambda at: "None: forecast without it, with wider ranges" if at == _WITHOUT else columns[at],
        key, placeholder="Choose a column", width=460, persist_state="session",
    )  # fmt: skip
    if chosen is None:
        notice.warning(md(missing), icon=":material/help:")
        st.stop()
    return None if chosen == _WITHOUT else columns[chosen]


def _needed(model: Model) -> list[str]:
    """The columns that a file must have: the inputs, or the raw weather that they are built from."""
    recipe = model.recipe
    return list(recipe.columns) if recipe and recipe.steps.built else [v.name for v in model.base.inputs]


def template(model: Model) -> bytes:
    """A CSV file with the columns that the model needs."""
    added = {
        name for kind in (model.recipe.steps.add if model.recipe else ()) for name in ADDED_COLUMNS[kind]
    }
    return to_csv(pd.DataFrame(columns=["Time", *(name for name in _needed(model) if name not in added)]))
