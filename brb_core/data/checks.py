"""Quality checks. Each gives a count and the rows concerned, and has a fix that a recipe can carry."""

from collections.abc import Collection, Sequence

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.cleaning import bad_values, limits_for, repeated_rows, sentinel_values
from brb_core.data.cleaning import is_counter as is_counter
from brb_core.data.cleaning import sentinels_in as sentinels_in
from brb_core.data.columns import find_column
from brb_core.data.findings import TITLES as TITLES
from brb_core.data.findings import VALUE_CHECKS as VALUE_CHECKS
from brb_core.data.findings import DataFinding as DataFinding
from brb_core.data.findings import Marked as Marked
from brb_core.data.findings import duration as duration
from brb_core.data.history import history_findings
from brb_core.data.pipeline import clean_and_join
from brb_core.data.prepare import Usable, usable_rows, with_plants_apart
from brb_core.data.quantities import possible_range, quantity_of
from brb_core.data.ranking import gives_away as gives_away
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.stamps import HOUR
from brb_core.data.recipe import Recipe, Steps, Stuck
from brb_core.data.reshape import power_name
from brb_core.data.series import Ledger, Series, run_lengths
from brb_core.errors import InputError
from brb_core.text import counted, listing, number


def _used(files: Sequence[Series], recipe: Recipe) -> list[tuple[Series, str, bool]]:
    """The files' columns that the model rests on, and whether each is the target."""
    night = [recipe.steps.night.column] if recipe.steps.night else []
    names = dict.fromkeys([recipe.target, *recipe.columns, *recipe.steps.counters, *night])
    found = {
        (n, own): name == recipe.target
        for name in reversed(names)
        for n, series in enumerate(files)
        if (own := series.find(name)) in series.numeric and own
    }
    return [(files[n], own, is_target) for (n, own), is_target in reversed(found.items())]


def _stuck_rule(series: Series, name: str, values: Floats, is_target: bool) -> Stuck | None:
    """Long for this column: three hours, six rows, and three times the long runs that its resolution gives."""
    values = values[np.isfinite(values)]
    kind = quantity_of(name, series.units.get(name, ""))
    if len(np.unique(values[:50_000])) < 12:  # a status or a coarse scale
        return None
    top = float(np.quantile(values, 0.999))
    low: float | None = None
    high: float | None = None
    if kind not in ("temperature", "direction", "air"):
        low = 0.01 * abs(top)
    if is_target or kind in ("power", "humidity", "current", "electrical") or "cloud" in name.lower():
        low, high = 0.01 * abs(top), 0.97 * top
    starts = np.concatenate([[True], values[1:] != values[:-1]])
    lengths = run_lengths(starts)[starts & (values > (-np.inf if low is None else low))]
    usual = np.quantile(lengths, 0.98, method="lower") if len(lengths) else 0
    by_time = 3 * HOUR // max(series.step(), 1) if series.has_time else 0
    return Stuck(rows=int(max(6, by_time, 3 * usual)), low=low, high=high)


def value_rules(files: Sequence[Series], recipe: Recipe) -> Steps:
    """The sentinels, limits and stuck rules that suit the columns in use. Test rows play no part in them."""
    sentinels, limits, stuck = {}, {}, {}
    for series, name, is_target in _used(files, recipe):
        values = series.values(name)[series.order()]
        sentinels[name] = sentinels_in(values)  # a code is a fact of the file's format, wherever it appears
        values = values[: len(values) - round(len(values) * recipe.split.test_share)]
        values = values[np.isfinite(values) & ~sentinel_values(values, sentinels[name])]
        counter = find_column(recipe.steps.counters, name) is not None
        unit = series.units.get(name, "")
        if (
            ends := possible_range(name, unit, recipe.capacity)
            if is_target
            else limits_for(name, unit, values)
        ):
            limits[name] = ends
        forecast = name in recipe.steps.raw  # which has no sensor to stick
        if not (counter or forecast) and (rule := _stuck_rule(series, name, values, is_target)):
            stuck[name] = rule
    return Steps(sentinels=sentinels, limits=limits, stuck=stuck)


def with_value_fixes(files: Sequence[Series], recipe: Recipe, fixes: Collection[str]) -> Recipe:
    """The recipe, blanking what the named VALUE_CHECKS find, and nothing else.

    Parameters
    ----------
    files : the main file and any to join to it, from `select_and_unfold`.
    recipe : it names the columns to check.
    fixes : any of "sentinels", "impossible" and "stuck".
    """
    rules = value_rules(files, recipe) if set(fixes) & set(VALUE_CHECKS) else Steps()
    chosen: dict[str, object] = {
        kind: getattr(rules, kind) if key in fixes else {} for key, kind in VALUE_CHECKS.items()
    }
    return recipe.but(steps=recipe.steps.but(**chosen))


def _gaps(main: Series, used: Sequence[tuple[Series, str, bool]]) -> DataFinding:
    marked = [Marked(series, name, np.isnan(series.values(name))) for series, name, _ in used]
    marked = [own for own in marked if own.rows.any()]
    blanks, absent, parts = sum(int(own.rows.sum()) for own in marked), 0, []
    if main.has_time and (step := main.step()):
        order = main.order()
        spans = np.diff(main.moments()[order])
        wide = spans > 1.5 * step
        if absent := int((np.rint(spans[wide] / step) - 1).sum()):
            parts.append(
                f"At one row every {duration(step)}, {counted(absent, 'row')} would fill "
                f"{counted(int(wide.sum()), 'gap')}. "
                f"The longest is {duration(spans.max())}."
            )
            edges = np.zeros(len(main), bool)
            edges[order[:-1][wide]] = True
            shown = [name for series, name, _ in used if series is main] or main.numeric
            marked = [Marked(main, name, edges | np.isnan(main.values(name))) for name in shown[:1]] + [
                own for own in marked if own.column not in shown[:1]
            ]
    if blanks:
        parts.append(f"The columns in use lack {counted(blanks, 'value')}.")
    return DataFinding("gaps", absent + blanks, " ".join(parts) or "No time or value is missing.", marked)


def _value_findings(files: Sequence[Series], recipe: Recipe) -> list[DataFinding]:
    rules = value_rules(files, recipe)
    caught = [
        (kind, Marked(s, name, bad)) for s in files for kind, name, bad in bad_values(s, rules) if bad.any()
    ]
    findings = []
    for key, kind in VALUE_CHECKS.items():
        marked, parts = [own for own_kind, own in caught if own_kind == kind], []
        for own in marked:
            if key == "sentinels":
                what = listing(f"{code:g}" for code in np.unique(own.series.values(own.column)[own.rows]))
                what = f"of {what}"
            elif key == "impossible":
                what = "outside {} to {}".format(*map(number, rules.limits[own.column]))
                what = f"{what} {own.series.units.get(own.column, '')}".strip()
            else:
                what = f"that do not change for {rules.stuck[own.column].rows} rows or more"
            parts.append(f"{quoted(own.column)} has {counted(int(own.rows.sum()), 'value')} {what}.")
        clean = {
            "sentinels": "No code such as −99 or −9999 stands in for a value.",
            "impossible": "Every value is one that its sensor could give.",
            "stuck": "No reading stays still for long. Zeros at night and rated power do not count.",
        }
        findings.append(
            DataFinding(key, sum(int(m.rows.sum()) for m in marked), " ".join(parts) or clean[key], marked)
        )
    return findings


def _fault_findings(usable: Usable, recipe: Recipe) -> list[DataFinding]:
    faults = usable.faults(recipe.split.test_share, literal=bool(recipe.reading.literal))
    driver = None if faults.driver is None else usable.inputs[faults.driver]
    cause = quoted(driver) if driver else "the inputs"
    texts = {
        "outliers": f"far from the others, or from what {cause} would suggest",
        "outages": f"with almost no output, though {cause} would allow it",
        "curtailment": f"held flat, well below what {cause} would allow",
    }
    findings = []
    for key, text in texts.items():
        rows = next(rows for fault, rows in faults.rows.items() if fault == key)
        count = int(rows.sum())
        said = f"{counted(count, 'row').capitalize()} {text}." if count else f"No row {text}."
        if faults.storm_stops and key != "curtailment":
            said += f" The turbine's stops in storms, {counted(faults.storm_stops, 'row')}, are no fault."
        if driver is None and key != "outliers":
            said = "Not checked: that takes 40 rows, and an input that the target clearly rises with."
        findings.append(
            DataFinding(key, count, said, [Marked(usable.series, usable.target, rows, driver)] * bool(count))
        )
    return findings


def is_other_weather(series: Series, name: str, target: str) -> bool:
    """A column that gives no hint of what it is, from another file than the target, is taken for weather."""
    return (name in series.outside) != (target in series.outside) and not quantity_of(
        name, series.units.get(name, "")
    )


def giveaway_finding(usable: Usable) -> DataFinding:
    units = usable.series.units
    found = {
        name: correlation
        for name, x in zip(usable.inputs, usable.X.T, strict=True)
        if name not in usable.categories
        and not is_other_weather(usable.series, name, usable.target)
        and (correlation := gives_away(name, units.get(name, ""), x, usable.y))
    }
    if not found:
        return DataFinding("giveaway", 0, "No input is just another reading of the target.")
    named = listing(f"{quoted(name)} (correlation {correlation:.3f})" for name, correlation in found.items())
    text = (
        f"{named} nearly give{'s' * (len(found) == 1)} away the target. The model will look accurate, "
        "but such a reading is not known before the power is."
    )
    marked = [Marked(usable.series, usable.target, np.zeros(len(usable.y), bool), name) for name in found]
    return DataFinding("giveaway", len(found), text, marked, tuple(found))


def _counter_finding(files: Sequence[Series], recipe: Recipe) -> DataFinding:
    name = next((own for own in recipe.steps.counters if power_name(own) == recipe.target), recipe.target)
    for series in files:
        column = series.find(name)
        if (
            column
            and column in series.numeric
            and series.has_time
            and is_counter(series.values(column)[series.order()])
        ):
            text = f"{quoted(column)} only rises, apart from resets, so it counts energy. It is not power."
            return DataFinding(
                "counter", 1, text, [Marked(series, column, np.zeros(len(series), bool))], (column,)
            )
    return DataFinding("counter", 0, "The target rises and falls, as power does.")


def run_checks(files: Sequence[Series], recipe: Recipe) -> list[DataFinding]:
    """Every check. A fault is reported whether or not the recipe fixes it.

    The checks that compare the target with the inputs are left out while no usable rows can be made.

    Parameters
    ----------
    files : the main file and any to join to it, from `select_and_unfold`.
    recipe : it names the columns to check.
    """
    main, used = files[0], _used(files, recipe)
    recipe = with_plants_apart(recipe, main)
    repeated = repeated_rows(main, recipe.steps.apart)
    count = int(repeated.sum())
    text = f"{counted(count, 'row')} with the time of an earlier row." if count else "No time is repeated."
    shown = [Marked(main, name, repeated) for series, name, _ in used if series is main and count][:1]
    findings = [
        _gaps(main, used),
        DataFinding("repeats", count, text, shown),
        *_value_findings(files, recipe),
    ]
    try:
        series = clean_and_join(files, recipe.steps, Ledger(), recipe.inputs, recipe.circular)
        usable = usable_rows(series, recipe, Ledger())
    except InputError:
        return [*findings, _counter_finding(files, recipe)]
    return [
        *findings,
        *history_findings(files, series, recipe),
        *_fault_findings(usable, recipe),
        _counter_finding(files, recipe),
        giveaway_finding(usable),
    ]


def unfixed_faults(files: Sequence[Series], recipe: Recipe) -> list[DataFinding]:
    """What `run_checks` finds and the recipe leaves in the rows. Gaps do not count: they mislead no model."""
    found = run_checks(files, recipe)
    return [
        finding
        for finding in found
        if finding.count and finding.key != "gaps" and not finding.is_fixed(recipe)
    ]


def with_corrections(
    files: Sequence[Series], recipe: Recipe, *, align: bool = False, change: str = ""
) -> Recipe:
    """The recipe with the corrections that the checks offer. Where they find nothing, it stays as it is.

    Parameters
    ----------
    files : the main file and any to join to it, from `select_and_unfold`.
    recipe : it names the columns to check.
    align : move the weather to the power's clock.
    change : after a change of capacity, "since" trains on the time since, and "rescale" scales earlier output.
    """

    def found(key: str) -> DataFinding:
        return next((own for own in run_checks(files, recipe) if own.key == key), DataFinding(key, 0, ""))

    if align:
        recipe = recipe.but(steps=recipe.steps.but(realign=found("lag").realign))
    if change and (changes := found("change").changes):
        since, rescale = (changes[-1].before, ()) if change == "since" else (None, changes)
        recipe = recipe.but(steps=recipe.steps.but(since=since, rescale=rescale))
    return recipe
