"""The report: one HTML file that opens offline and prints well."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import jinja2
import numpy as np
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from brb_core import __version__
from brb_core.arrays import Floats
from brb_core.data.prepare import Prepared
from brb_core.errors import InputError
from brb_core.evaluation.scores import bias, mae
from brb_core.explain.attribution import attribute, background
from brb_core.explain.table import sayings
from brb_core.explain.trace import trace
from brb_core.families.curve_reading import readings
from brb_core.forecast.forecaster import Forecaster, own_rows
from brb_core.forecast.narrative import narrate
from brb_core.metrics import r_squared, rmse
from brb_core.model.model import Model
from brb_core.rules.constraints import is_assumed
from brb_core.text import number, quantity
from brb_core.training.audit import audit_model, warnings_for
from brb_core.workspace.store import Event, Project, Revision, Workspace
from brb_ui.charts.rules import beliefs_chart
from brb_ui.charts.series import prediction_chart, row_title
from brb_ui.charts.statements import leading_input, numbered_statements, pictured_inputs, statements_chart
from brb_ui.charts.trace import waterfall_chart

_WIDTH = 700  # pixels: the text width of a printed page
_CHART_ROWS = 700
_MAX_BARS = 60


@dataclass(frozen=True)
class Provenance:
    """Where a model stands in its project."""

    project: Project
    number: int
    revisions: list[Revision]
    events: list[Event]

    @classmethod
    def of(cls, workspace: Workspace, project: Project, number: int) -> "Provenance":
        return cls(project, number, workspace.revisions(project.id), workspace.events(project.id))


def report_html(
    model: Model, data: Prepared | None, provenance: Provenance | None = None, rows: Sequence[int] = ()
) -> str:
    """The report. `rows` are positions in `data.rows` to trace; by default a typical row and the worst."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"number": number, "quantity": quantity}
    templates.tests["assumed"] = is_assumed
    base = model.base
    training = data.training if data else None
    findings = audit_model(model, training.X if training else None)
    read = readings(base) if model.family.has_curve else None
    lead = leading_input(model, training)
    pictures = [
        _drawn(statements_chart(model, training, source, own, leads=source == lead, height=280))
        for source, own in pictured_inputs(model, lead).items()
        if own or read
    ]
    groups = [
        (
            base.group_name(g),
            base.grid(g).ravel().tolist(),
            _drawn(beliefs_chart(base, g, 240)) if base.grid(g).size <= _MAX_BARS and not read else "",
        )
        for g in range(len(base.groups))
    ]
    typical, shares = background(model)
    return templates.get_template("report.html").render(
        model=model,
        base=base,
        unit=base.target.unit,
        data=data,
        provenance=provenance,
        findings=findings,
        numbers={own: f"{order}. " for order, own in numbered_statements(model.constraints).items()},
        pictures=pictures,
        warnings=warnings_for(model, training) if training else [],
        says=read and sayings(base, read),
        read_at=read and f"{base.inputs[lead].title} is {base.inputs[lead].written(read.at)}",
        groups=groups,
        measured=data and _measured(model, data),
        version=__version__,
        written=datetime.now(UTC),
        plotly=Markup(get_plotlyjs()),
        traces=_traces(model, data, rows)
        if data
        else [_trace(model, "Typical values", shares @ typical, None)],
    )


def _drawn(figure: go.Figure) -> Markup:
    figure.update_layout(template="plotly_white", width=_WIDTH, font_size=11)
    return Markup(figure.to_html(full_html=False, include_plotlyjs=False, config={"staticPlot": True}))


def _measured(model: Model, data: Prepared) -> dict[str, object]:
    predicted, actual = model.predict(data.rows.X), data.rows.y
    parts = {"Training": data.split.training, "Validation": data.split.validation, "Test": data.split.test}
    scores = [
        (name, len(own), [score(predicted[own], actual[own]) for score in (rmse, mae, bias, r_squared)])
        for name, own in parts.items()
        if len(own)
    ]
    name, judged = data.split.judged()
    fixed, adapted = Forecaster(model, adapt=False), Forecaster(model)
    table, last = fixed.table(own_rows(data, judged)).tail(_CHART_ROWS), judged[-_CHART_ROWS:]
    adapted.table(own_rows(data, judged))
    bands = {0.9: table[["lower_90", "upper_90"]].to_numpy()} if model.calibration else {}
    return {
        "scores": scores,
        "judged": name,
        "fixed": fixed.coverage,
        "adapted": adapted.coverage,
        "notices": adapted.notices,
        "span": [row_title(data, row) for row in (0, len(actual) - 1)],
        "chart": _drawn(
            prediction_chart(
                data.index[last], last, model.base.target, predicted[last], actual[last], bands, 280
            )
        ),
    }


def _traces(model: Model, data: Prepared, rows: Sequence[int]) -> list[dict[str, object]]:
    if any(not 0 <= row < len(data.rows) for row in rows):
        raise InputError(f"The rows to trace are numbered 0 to {len(data.rows) - 1}.")
    chosen = dict.fromkeys(rows, "")
    if not chosen:
        name, judged = data.split.judged()
        predicted = model.predict(data.rows.X[judged])
        chosen[int(judged[np.argsort(predicted)[len(judged) * 3 // 4]])] = f": an ordinary {name} row"
        chosen[int(judged[np.abs(predicted - data.rows.y[judged]).argmax()])] = f": the largest {name} error"
    return [
        _trace(model, row_title(data, row) + why, data.rows.X[row], data.rows.y[row])
        for row, why in chosen.items()
    ]


def _trace(model: Model, title: str, x: Floats, actual: float | None) -> dict[str, object]:
    attribution = attribute(model, x)
    return {
        "title": title,
        "actual": actual,
        "sentences": narrate(model, x, attribution),
        "stages": trace(model.base, x).stages,
        "chart": _drawn(waterfall_chart(model.base, x, attribution)),
    }
