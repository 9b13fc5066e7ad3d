"""The prediction along one input, with the statements about that input drawn on it."""

from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from brb_core.arrays import Floats
from brb_core.explain.response import response, sweep_values
from brb_core.families.curve_reading import power_curve
from brb_core.model.model import Model
from brb_core.rules.constraints import Constraint
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.statements import Claim, Curve, Effect, Fixed, Point, Slope, Trend
from brb_core.rules.variables import TrainingData, Variable
from brb_core.rules.where import Where, category_codes, ends_of, is_within
from brb_core.training.curve.overrides import fixed_along
from brb_core.training.probes import output_range
from brb_core.training.verdicts import stand_in_rows
from brb_ui.charts.density import MOST_DOTS, count_map
from brb_ui.charts.style import (
    BELOW_TOOLBAR,
    BLUE,
    GOLD,
    GREEN,
    GREY,
    MAX_POINTS,
    ORANGE,
    PURPLE,
    RED,
    figure,
    tint,
)
from brb_ui.safe import plain

_COLOURS = {"fixed": PURPLE, "trend": GREEN, "point": RED, "slope": RED, "effect": GOLD, "curve": GREY}
_NAMES = {"fixed": "Fixed output", "curve": "Maker's curve"}
_AVERAGED_ROWS = 120
_CELLS = (90, 45)


def numbered_statements(constraints: Sequence[Constraint]) -> dict[int, Claim]:
    """The statements among a model's constraints, by the number that they have in a picture and its list."""
    return dict(enumerate((own for own in constraints if isinstance(own, Claim)), start=1))


def leading_input(model: Model, data: TrainingData | None) -> int:
    """The input of the power curve; for a family with none, the one that the output follows most closely."""
    if model.family.has_curve or data is None:
        return model.base.groups[0][0].source
    return int(np.abs(np.nan_to_num(np.corrcoef(data.X.T, data.y)[-1, :-1])).argmax())


def pictured_inputs(model: Model, lead: int) -> dict[int, dict[int, Claim]]:
    """The numbered statements to draw along each input. The leading input comes first, even with none."""
    pictures: dict[int, dict[int, Claim]] = {lead: {}}
    for number, own in numbered_statements(model.constraints).items():
        sources = own.sources(model.base.inputs)
        source = lead if isinstance(own, Fixed | Point) and lead in sources else sources[0]
        pictures.setdefault(source, {})[number] = own
    return pictures


def statements_chart(
    model: Model, data: TrainingData | None, source: int, statements: Mapping[int, Claim], *, leads: bool,
    height: int = 340,
) -> go.Figure:  # fmt: skip
    """The leading input has the power curve over the data. Any other has the mean prediction at part load."""
    base, variable = model.base, model.base.inputs[source]
    X = data.spaced(MAX_POINTS).X if data else stand_in_rows(base, model.calibration)
    values, traces = _values(base, source, list(statements.values())), list[object]()
    if leads and data:
        traces.append(_measured(variable, data.X[:, source], data.y))
    if not leads:
        bottom, span = output_range(base)
        middling = np.abs((model.predict(X) - bottom) / span - 0.5) < 0.4
        X = X[middling] if middling.any() else X
    own_curve = leads and model.family.has_curve
    curve = power_curve(base, values) if own_curve else response(base, source, values, _few(X))
    traces.append(
        go.Scatter(
            x=values, y=curve, name="Power curve" if own_curve else "Mean prediction",
            mode="markers" if variable.categories else "lines", line={"color": BLUE, "width": 2.5},
            marker={"size": 10},
        )
    )  # fmt: skip
    drawn = figure(traces, variable.heading, base.target.heading, height=height, showlegend=True)
    drawn.update_layout(legend_itemsizing="constant", margin_t=BELOW_TOOLBAR)  # small dots show in the legend
    for number, own in statements.items():
        overridden = fixed_along(base, model.constraints, source, values) & isinstance(own, Trend)
        _draw(drawn, number, own, base, source, values, np.where(overridden, np.nan, curve), X)
    if variable.categories:
        drawn.update_xaxes(tickvals=values, ticktext=[plain(name) for name in variable.categories])
    return drawn if leads else drawn.update_yaxes(rangemode="tozero")


def _measured(variable: Variable, values: Floats, y: Floats) -> object:
    """Every row: as dots, or if they are many, as a density."""
    x = variable.wrap(values)
    if len(y) <= MOST_DOTS:
        dots = {"size": 3, "color": tint(ORANGE, 0.35)}
        return go.Scatter(x=x, y=y, name="Measured", mode="markers", marker=dots, hoverinfo="skip")
    across = np.arange(len(variable.categories) + 1) - 0.5 if variable.categories else _CELLS[0]
    counts, x_edges, y_edges = np.histogram2d(x, y, (across, _CELLS[1]))
    cells = count_map(counts, x_edges, y_edges, "Measured", ORANGE)
    return cells.update(showscale=False, showlegend=True, opacity=0.7)


def _few(X: Floats) -> Floats:
    return X[:: -(-len(X) // _AVERAGED_ROWS)]


def _where(statement: Claim, base: RuleBase, source: int) -> Where:
    """The part of an input that a statement covers."""
    if isinstance(statement, Trend | Effect):
        return statement.between or (None, None)
    if isinstance(statement, Curve):
        return statement.points[0][0], statement.points[-1][0]
    if isinstance(statement, Point):
        return (at := statement.place(base.inputs)[source]), at
    return next((w for name, w in statement.when.items() if base.input_index(name) == source), (None, None))


def _values(base: RuleBase, source: int, statements: Sequence[Claim]) -> Floats:
    """Values that show every bend and step, and reach a little past any statement beyond the data."""
    variable = base.inputs[source]
    if variable.categories:
        return np.arange(len(variable.categories), dtype=float)
    ends = np.array([ends_of(variable, _where(own, base, source)) for own in statements]).ravel()
    ends, hair = ends[np.isfinite(ends)], 1e-6 * variable.span
    margin = 0 if variable.period else 0.06 * variable.span
    beyond = [*(ends[ends >= variable.high] + margin), *(ends[ends <= variable.low] - margin / 3)]
    return np.unique(np.concatenate([sweep_values(base, source), ends - hair, ends, ends + hair, beyond]))


def _stretches(variable: Variable, where: Where, values: Floats) -> list[tuple[float, float]]:
    """Where to shade: one stretch, two over a circle's seam, or one for each category."""
    if variable.categories:
        return [(code - 0.4, code + 0.4) for code in category_codes(variable, where)]
    low, high = np.clip(ends_of(variable, where), values[0], values[-1]).tolist()
    return [(low, values[-1]), (values[0], high)] if low > high else [(low, high)]


def _draw(
    drawn: go.Figure, number: int, own: Claim, base: RuleBase, source: int, values: Floats, curve: Floats,
    X: Floats,
) -> None:  # fmt: skip
    variable, colour = base.inputs[source], _COLOURS[own.kind]
    shared = {
        "name": f"{number}. {_NAMES.get(own.kind, own.kind.title())}{' (assumed)' * own.assumed}",
        "hovertemplate": f"{plain(own.describe(base))}<extra></extra>",
        "legendgroup": str(number),
    }

    def line(x: object, y: object, **style: object) -> None:
        drawn.add_scatter(x=x, y=y, mode="lines", line={"color": colour, "width": 3} | style, **shared)

    def level(value: float, dash: str) -> None:
        stretches = _stretches(variable, _where(own, base, source), values)
        for low, high in stretches:
            drawn.add_shape(
                type="rect", x0=low, x1=high, y0=0, y1=1, yref="paper", fillcolor=tint(colour, 0.16),
                line_width=0, layer="below",
            )  # fmt: skip
        line(
            [x for ends in stretches for x in (*ends, None)], [value, value, None] * len(stretches), dash=dash
        )

    if isinstance(own, Fixed):
        level(own.value, "solid" if len(own.when) == 1 else "dot")
    elif isinstance(own, Trend):
        inside = is_within(variable, _where(own, base, source), values)
        line(values[inside], curve[inside], color=tint(colour, 0.3), width=10)
    elif isinstance(own, Point):
        mark = {"size": 13, "color": colour, "symbol": "diamond"}
        drawn.add_scatter(
            x=[own.place(base.inputs)[source]], y=[own.value], mode="markers", marker=mark, **shared
        )
    elif isinstance(own, Curve):
        (x, y), gap = np.array(own.points).T, own.tolerance * output_range(base)[1]
        drawn.add_scatter(
            x=[*x, *x[::-1]], y=[*(y + gap), *(y - gap)[::-1]], mode="none", fill="toself", hoverinfo="skip",
            fillcolor=tint(colour, 0.22), showlegend=False, legendgroup=str(number), name=f"Band of {number}",
        )  # fmt: skip
        line(x, y, dash="dash", width=2)
    else:
        if own.when and (met := own.applies(base.inputs, X)).any():
            curve = response(base, source, values, _few(X[met]))
            drawn.add_scatter(
                x=values, y=curve, mode="markers" if variable.categories else "lines",
                line={"color": colour, "width": 1.5}, name=f"Prediction in the conditions of {number}",
            )  # fmt: skip
        seen, where = variable.wrap(X[:, source]), _where(own, base, source)
        if isinstance(own, Slope):
            along = values[is_within(variable, where, values)]
            middle = float(np.median(along))
            line(
                along,
                np.interp(middle, values, curve) * np.exp(own.percent / 100 * (along - middle)),
                dash="dash",
            )
        elif len(outside := seen[~is_within(variable, where, seen)]):
            level(float(np.interp(outside, values, curve).mean()) * (1 + own.percent / 100), "dash")
