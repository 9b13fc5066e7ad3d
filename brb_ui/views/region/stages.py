"""What each stage found, and what it added."""

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.evaluation.scores import rmse
from brb_core.regional.report import Report
from brb_core.regional.settings import STAGES, SUBSETS, WHOLE, Stage
from brb_core.rules.variables import Variable
from brb_core.text import counted, listing, number, quantity
from brb_ui.charts import region as charts
from brb_ui.charts.style import GREY
from brb_ui.safe import md
from brb_ui.views.region.state import Shown, table
from brb_ui.widgets import chart

_TREND_ROWS = 400


def show(shown: Shown) -> None:
    """One stage at a time."""
    views = {
        "What each adds": _ladder,
        "Correlations": _correlations,
        "Regional trend": _trend,
        "Regimes": _regimes,
        "Modes": _modes,
        "Stacking": _stacking,
        "Error densities": _densities,
    }
    first = next(iter(views))
    chosen = st.segmented_control("Stage", list(views), default=first, label_visibility="collapsed")
    views[chosen or first](shown.report)


def _say(report: Report, stage: Stage, sentence: str = "") -> None:
    st.markdown(f"{md(sentence)} :gray-badge[{STAGES[stage]} · {report.verdict(stage)}]")


def _ladder(report: Report) -> None:
    ladder = report.ladder()
    changes = [f"{change:+.1%}" if np.isfinite(change) else "–" for change in ladder["Change"]]
    table(ladder.assign(Change=changes), ("Validation", "Test"))
    st.caption(
        f"Errors are RMSE ÷ {report.scale_name}. Each stage was tried on top of those kept before it, and judged on "
        "blocks of training days that its learners had not seen. The test rows played no part in any choice."
    )
    with st.expander("Training time"):
        table(pd.DataFrame(report.seconds.items(), columns=["Work", "Time [s]"]))


def _correlations(report: Report) -> None:
    kept, threshold = report.findings.screened, number(report.settings.threshold)
    columns = counted(len(report.plant.weather), "weather column")
    _say(
        report,
        "screening",
        f"Screening at {threshold} {'keeps' if 'screening' in report.stages else 'would keep'} "
        f"{len(kept)} of {columns}.",
    )
    left, right = st.columns(2)
    with left:
        chart(charts.correlation_chart(report), "region-correlations")
    with right:
        chart(charts.correlation_map(report), "region-map")


def _trend(report: Report) -> None:
    if report.trend is None or report.regional is None:
        _say(report, "regional", "No regional forecast was made.")
        return
    rows = np.arange(report.training_rows if report.tested else 0, len(report.trend))
    known, unit = rows[np.isfinite(report.regional[rows])], report.plant.unit
    error = quantity(rmse(report.trend[known], report.regional[known]), unit, 3)
    _say(report, "regional", f"The region's forecast has an RMSE of {error} on rows that it did not see.")
    rows = rows[:_TREND_ROWS]
    target = Variable("Regional power", unit)
    chart(
        charts.forecast_chart(report.index[rows], target, report.trend[rows], report.regional[rows]),
        "region-trend",
    )


def _regimes(report: Report) -> None:
    findings = report.findings
    if findings.regimes is None:
        _say(report, "regimes", "The rows were not clustered.")
        return
    _say(report, "regimes", f"K-means found {counted(len(np.unique(findings.regimes)), 'weather regime')}.")
    for place, (column, drawn) in enumerate(zip(st.columns(2), charts.regime_charts(report), strict=True)):
        with column:
            chart(drawn, f"region-regimes-{place}")
    tried = (
        f"{quantity(error, report.plant.unit, 3)} for {count}"
        for count, error in findings.regime_errors.items()
    )
    st.caption(md(f"By the number of regimes, a quick model's validation RMSE was {listing(tried)}."))


def _modes(report: Report) -> None:
    found, unit = report.findings.decompositions, report.plant.unit
    if not found:
        _say(report, "ceemdan", "The power was not decomposed.")
        return
    regime = 0
    if len(found) > 1:
        regime = st.radio(
            "Regime", range(len(found)), format_func=lambda n: f"Regime {n + 1}", horizontal=True
        )
    own = found[regime]
    _say(
        report,
        "ceemdan",
        f"The power splits into {counted(len(own.parts), 'mode')}, grouped by fuzzy entropy (FE).",
    )
    labels = [
        f"{part} · FE {entropy:.2f}" for part, entropy in zip(own.parts, own.modes.entropy, strict=True)
    ]
    chart(
        charts.modes_chart(own.modes, labels, [charts.PART_COLOURS[p] for p in own.parts], unit),
        "region-modes",
    )
    if own.refined is None:
        _say(report, "vmd", "The high part was not split again.")
        return
    _say(
        report,
        "vmd",
        "Of the high part's modes, the one with the least FE ÷ mutual information (MI) is chosen.",
    )
    pairs = list(enumerate(zip(own.refined.entropy, own.information, strict=True)))
    labels = [f"{'Chosen · ' * (n == own.chosen)}FE {fe:.2f} ÷ MI {mi:.2f}" for n, (fe, mi) in pairs]
    colours = [charts.PART_COLOURS["High"] if n == own.chosen else GREY for n, _ in pairs]
    chart(charts.modes_chart(own.refined, labels, colours, unit), "region-refined")


def _stacking(report: Report) -> None:
    _contests(report)
    weights = listing((f"{weight:.0%}" for weight in report.findings.top_weights), 24)
    instead = "The forecaster stacks BP, SVM and RF on all the rows instead. "
    st.caption(
        instead
        * (bool(report.findings.contests) and "dynamic" not in report.stages)
        + "The LSTM on top adjusts the learners' mean. In the forecaster, validation gave that adjustment "
        f"a weight of {weights}."
    )


def _contests(report: Report) -> None:
    by_regime = report.findings.contests
    contests = {}
    for regime, parts in enumerate(by_regime, start=1):
        for part, contest in parts.items():
            title = "All the power" if part == WHOLE else f"{part} part"
            contests[f"{title}, regime {regime}" if len(by_regime) > 1 else title] = contest
    if not contests:
        _say(report, "dynamic", "BP, SVM and RF were stacked on all the rows, with no contest.")
        return
    _say(report, "dynamic", "Five learners compete on three halves of the rows. The starred three won.")
    left, right = st.columns([3, 2])
    with right:
        name = st.selectbox("Contest", list(contests)) if len(contests) > 1 else next(iter(contests))
        won = [
            (own, SUBSETS[contest.subset], ", ".join(contest.learners)) for own, contest in contests.items()
        ]
        table(pd.DataFrame(won, columns=["Stack", "Subset", "Learners"]))
    with left:
        chart(charts.contest_chart(contests[name], report.plant.heading("Validation RMSE")), "region-contest")


def _densities(report: Report) -> None:
    st.markdown("Each level of predicted power has its own error density and bandwidth.")
    left, right = st.columns([3, 2])
    with left:
        chart(charts.density_chart(report), "region-densities")
    if report.tested:
        with right:
            table(report.intervals(), ("PICP", "PINAW"))
            st.caption(
                "90% ranges on the test rows. PICP is how often they held, PINAW their mean width ÷ the range of "
                "the power, and IS is better the closer it is to zero."
            )
