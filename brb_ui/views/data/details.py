"""The Data page's tabs."""

from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.data.ranking import rank_inputs
from brb_core.data.suggest import not_inputs
from brb_core.text import counted
from brb_ui.charts.data import correlation_chart, left_out_chart, ranking_chart, split_chart
from brb_ui.safe import md
from brb_ui.views.data.assumed import assumed
from brb_ui.views.data.choices import Work
from brb_ui.views.data.preparation import preparation
from brb_ui.views.data.purpose import built_inputs
from brb_ui.views.data.quality import checks, open_findings
from brb_ui.views.data.reading import account
from brb_ui.views.data.state import remembered
from brb_ui.widgets import chart, downloads, show_tabs

_RANKED_SHOWN = 10


def tabs(work: Work) -> None:
    views = {
        "Series": _series,
        **({"Built inputs": built_inputs} if work.forecasts else {}),
        "How the file was read": _reading,
        "Assumptions": assumed,
        "Checks": checks,
        "Correlations": _correlations,
        "Preparation": preparation,
        "Rows left out": _left_out,
    }
    show_tabs("data-tab", views, work)


def _series(work: Work) -> None:
    if (data := work.data) is None:
        st.caption("The series is drawn once there are rows to use.")
        return
    variables = {variable.name: variable for variable in (data.rows.target, *data.rows.inputs)}
    place = st.container()
    with st.container(horizontal=True, vertical_alignment="center"):
        name = st.selectbox("Column", list(variables), label_visibility="collapsed", width=260)
        found = ", ".join(own.title.lower() for own in open_findings(work))
        st.caption(
            f"See Checks for: {found}." if found else "The checks found nothing left to mend.",
            width="stretch",
        )
    position = list(variables).index(name)
    values = data.rows.X[:, position - 1] if position else data.rows.y
    about = repr((work.recipe, work.choices.readings, name))
    drawn = remembered(
        "series", work.choices.to_store, about, lambda: split_chart(data, values, variables[name])
    )
    with place:
        chart(drawn, "data-series")


def _reading(work: Work) -> None:
    choices = work.choices
    for number, (source, table) in enumerate(zip(choices.sources, work.tables, strict=True)):
        st.markdown(
            f"**{md(source.name)}**: {counted(len(table.frame), 'row')} and {counted(table.frame.shape[1], 'column')}."
        )
        account(table, f"data-file-{number}", choices.readings[number], partial(choices.read_as, number))


def _correlations(work: Work) -> None:
    if (data := work.data) is None:
        st.caption("Inputs are ranked once there are rows to use.")
        return
    series, target = work.series, data.rows.target

    def ranked() -> pd.DataFrame:
        skip = [
            target.name,
            *(name for name in not_inputs(work.tables, work.recipe.steps) if name not in work.recipe.inputs),
        ]
        offered = work.recipe.inputs if work.forecasts else series.numeric
        names = [name for name in offered if name in series.numeric and name not in skip]
        index = series.frame.index
        rows = np.flatnonzero(
            index.isin(data.index[data.split.training]) & ~index.isin(data.index[data.split.test])
        )
        frame = series.frame.iloc[np.random.default_rng(0).permutation(rows)[:20_000]]
        return rank_inputs(frame[names].to_numpy(float), frame[target.name].to_numpy(float), names)

    ranking = remembered("ranking", work.choices.sources, work.recipe.model_dump_json(), ranked)
    left, right = st.columns(2)
    with left:
        more = (
            f" The first {_RANKED_SHOWN} of {len(ranking)} are drawn." if len(ranking) > _RANKED_SHOWN else ""
        )
        st.markdown(
            f"**{md(ranking.index[0])}** says most about {md(target.title)}, on the training rows.{more}"
        )
        chart(ranking_chart(ranking.head(_RANKED_SHOWN)), "data-ranking")
        downloads(ranking.reset_index, "input-ranking")
    with right:
        st.markdown("Pearson's correlation between the chosen columns.")
        chart(correlation_chart(data), "data-correlations")


def _left_out(work: Work) -> None:
    skipped = [note for table in work.tables for note in table.notes if note.startswith("Skipped")]
    data = work.data
    if data and data.left_out:
        chart(left_out_chart(data.left_out), "data-left-out")

        def listed() -> pd.DataFrame:
            parts = [
                pd.DataFrame(
                    {
                        "Time" if data.has_time else "Row": rows if data.has_time else rows + 1,
                        "Reason": reason,
                    }
                )
                for reason, rows in data.left_out.items()
            ]
            return pd.concat(parts, ignore_index=True)

        downloads(listed, "rows-left-out")
    elif data:
        st.markdown("Every row of the table is used.")
    if notes := [*(data.notes if data else ()), *skipped]:
        st.markdown("\n".join(f"- {md(note)}" for note in notes))
