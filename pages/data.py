"""Data: was my file read correctly, and which rows and columns are used?"""

import streamlit as st

from brb_ui.navigation import open_page
from brb_ui.views.data import details, overview, purpose
from brb_ui.views.data.choices import work_through
from brb_ui.views.data.source import choose_source, forget_choices, read_files
from brb_ui.views.plant import measurements

context = open_page("Data", "Was my file read correctly, and which rows and columns are used?")
choices = choose_source(context)
upload = choices.sources if choices and choices.origin == "upload" else []
whole_page = measurements.beside_data(context, upload, forget_choices)
if choices and whole_page:
    work = work_through(choices, read_files(choices))
    purpose.choose_purpose(work)
    overview.choose_columns(work)
    overview.answer(context, work)
    details.tabs(work)
elif whole_page:
    st.info(
        "This model was written by hand and has no data yet. Upload a file or choose a sample, "
        "then choose “Use in this project” to check the rules against it.",
        icon=":material/info:",
    )
