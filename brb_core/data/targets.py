"""Which column is the plant's measured output, and which others are that output in another form."""

import re
from collections.abc import Sequence

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.cleaning import is_counter, sentinel_values, sentinels_in
from brb_core.data.quantities import WEATHER, follows_output, quantity_of
from brb_core.data.ranking import spearman
from brb_core.data.reading.timenames import words
from brb_core.data.series import Series
from brb_core.errors import InputError

_KNOWN_SHARE = 0.8  # suggestions look only at rows that the default split does not test on
_MOST_RANKED = 40
# Words for a plant's output, in a name that has no unit and does not say "power".
_OUTPUT = re.compile(
    r"\b(?:pv|solar|solaire|solare|photovolta\w*|fotovolta\w*|[eé]olien\w*|e[oó]lic[ao]|wind o(?:n|ff) ?shore|actuals?"
    r"|measured|observed|metered|realised|realized|erzeugung|einspeisung|produzione|producci[oó]n|opbrengst|export"
    r"|feed in|y|target)\b|光伏|风电|实际"
)
# What each word in a name says for or against a column's being the measured AC output of the whole plant.
_HINTS = (
    (1.0, r"\bactive|\b[pw]?ac\b|\dwac|有功|wirk"),
    (1.0, r"\bpv\b|sol(?:ar|aire)|photovolta|[eé]olien|wind|turbine|光伏|风电"),
    (1.0, r"generat|produc|erzeug|yield|发电"),
    (1.0, r"actual|measured|observed|metered|reali[sz]ed|实际"),
    (1.0, r"\btot|\bsum\b|gesamt|plant|总"),
    (0.5, r"\bgrid|invert|output|export|feed in"),
    (-1.0, r"(?:inv(?:erter)?|string|mppt|input|pv) ?\d|\b[a-z]{1,2}\b (?:string|mppt)"),
    (-3.0, r"\b[pw]?dc\b|\dw?dc|array|string|mppt|直流"),
    (-4.0, r"\bph(?:s|ase)?(?: ?[abc123rst])?\b|\b[lp][123]\b|[abc]相"),
    (-5.0, r"theor|expect|forecast|fcst|\bfc\b|predict|progno|pr[eé]vi|day ahead|likely|estimat|预测|理论"),
    (-5.0, r"model|schedul|\bp[159]0\b|set ?point|limit|rated|nominal|install|capacity|avail|possible"),
    (-5.0, r"curtail|loss|\b(?:min|max)(?:imum)?\b"),
    (-5.0, r"consum|consomm|load|demand|batter|charg|\b(?:from|import)\b|purchas|verbrauch|bezug|last\b|用电"),
    (-5.0, r"\b(?:pct|percent\w*|ratio|factor|share|specific|normali[sz]ed)\b"),
)  # fmt: skip
_SAME_IN_OTHER_FORM = re.compile(
    r"\b(?:[pw]?[ad]c|pct|percent\w*|yield|revenue|income|co2|savings?|torque|rpm|efficiency|performance|specific|pr|cf"
    r"|(?:rotor|generator|gen) speed|pitch)\b|转换效率"
)


def early_values(series: Series, name: str) -> Floats:
    """A column's early rows in time order, without sentinels."""
    order = series.order()
    values = series.values(name)[order[: max(1, round(len(order) * _KNOWN_SHARE))]]
    return np.where(sentinel_values(values, sentinels_in(values)), np.nan, values)


def varies(values: Floats) -> bool:
    return bool(np.isfinite(values).any() and np.nanmax(values) > np.nanmin(values))


def names_output(name: str, unit: str) -> bool:
    """Whether a column's name or unit says that it is output, or something that follows from it."""
    kind, plain = quantity_of(name, unit), words(name)
    worded = not kind and (_OUTPUT.search(plain) or _SAME_IN_OTHER_FORM.search(plain))
    return follows_output(name, unit) or kind == "current" or bool(worded)


def _merit(series: Series, name: str) -> float | None:
    """How much a column looks like the measured AC output; None if its name does not say output at all."""
    unit, plain = series.units.get(name, ""), words(re.sub(r"[()]|^Power from ", " ", name))
    kind = quantity_of(name, unit)
    among_sources = plain == "wind" and name in series.numeric and not unit and series.frame[name].max() > 150
    if kind not in ("power", "energy") and not among_sources and (kind or not _OUTPUT.search(plain)):
        return None
    merit = sum(weight for weight, pattern in _HINTS if re.search(pattern, plain))
    merit += {"power": 2.5, "energy": 0}.get(kind, 0.5) - 5 * ("%" in unit or "%" in name)
    if name not in series.numeric or not varies(values := series.values(name)):
        return merit - 20
    values = values[np.isfinite(values) & ~sentinel_values(values, sentinels_in(values))]
    both_ways = (
        len(values) and np.mean(values < -0.1 * np.abs(values).max()) > 0.05
    )  # as at a household's meter
    return merit - 3 * bool(both_ways)


def _likeness(series: Series, name: str, others: Sequence[str]) -> tuple[bool, bool, bool]:
    """With no name to go by: output is finely graded, rests at zero, and follows some other column."""
    values = early_values(series, name)
    known = values[np.isfinite(values)]
    if not varies(known) or len(np.unique(known[:20_000])) < min(12, len(known) / 2) or is_counter(known):
        return False, False, varies(known)
    top = np.abs(known).max()
    rests = known.min() > -0.05 * top and np.mean(np.abs(known) <= 0.01 * top) >= 0.02
    follows = any(abs(spearman(early_values(series, own), values)) >= 0.5 for own in others if own != name)
    return True, follows, bool(rests)


def suggest_target(series: Series, skip: Sequence[str] = ()) -> str:
    """The plant's measured AC output, by the names; or else the last column whose values look like an output."""
    if not (names := [name for name in series.names if name not in skip] or series.names):
        raise InputError("The file has no column besides the time.")
    merits = {name: merit for name in names if (merit := _merit(series, name)) is not None}
    if merits:
        return max(merits, key=lambda name: merits[name])
    numeric = [name for name in names if name in series.numeric][-_MOST_RANKED:]
    kinds = {name: quantity_of(name, series.units.get(name, "")) for name in numeric}
    open_ = (
        [name for name in numeric if not kinds[name]]
        or [n for n in numeric if kinds[n] in WEATHER]
        or numeric
    )
    return max(reversed(open_), key=lambda name: _likeness(series, name, numeric), default=names[-1])
