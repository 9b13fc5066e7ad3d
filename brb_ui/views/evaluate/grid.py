"""Tables of scores, whose sizes differ too much for one number format."""

import pandas as pd
import streamlit as st

from brb_core.text import number
from brb_ui.safe import md
from brb_ui.widgets import plain_table


def show_table(table: pd.DataFrame) -> None:
    """Every row, with numbers to four figures at the right. Headings wrap, so that it fits the page."""
    safe = table.rename(columns=md)
    numeric = list(safe.select_dtypes("number"))
    safe = safe.assign(**{name: safe[name].map(md) for name in map(str, safe) if name not in numeric})
    styled = safe.style.format(lambda value: number(float(value)), subset=numeric)  # type: ignore[arg-type]
    st.table(styled, hide_index=True, border="horizontal")


def show_figures(table: pd.DataFrame) -> None:
    """A short table of words and numbers. Unstyled, it shows sooner."""
    headings = list(map(str, table))
    rows = [
        [cell if isinstance(cell, str) else number(float(cell)) for cell in row] for row in table.to_numpy()
    ]
    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
    plain_table([headings, *rows], numeric)
