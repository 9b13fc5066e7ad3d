"""Say what you know: the usual statements in one click, and any other as a sentence to fill in."""

from collections.abc import Callable, Sequence
from typing import Any

import streamlit as st

from brb_core.data.maker_curve import curve_input, maker_curve, power_columns, read_curve_table
from brb_core.errors import InputError
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.statements import Claim, Effect, Fixed, Point, Slope, Trend
from brb_core.rules.variables import Variable
from brb_core.services.constraints import add_constraint
from brb_core.services.usual_statements import usual_statements
from brb_core.text import counted, quantity
from brb_ui.messages import guarded
from brb_ui.safe import md
from brb_ui.session import Context, show_saved
from brb_ui.widgets import kept, kept_upload

Draft = Callable[[], Claim]  # makes the statement, or says what is wrong with it
_HIDDEN: dict[str, Any] = {"label_visibility": "collapsed"}


def show(context: Context) -> None:
    """The form, and the statements that are usual for this kind of plant."""
    if not context.model.family.has_curve:
        st.info(
            f"The {context.base.family} family cannot be made to obey a statement: it only puts its rules in "
            "order for a trend. The audit still judges its predictions. Train new curve rules to have them obeyed.",
            icon=":material/info:",
        )
    _form(context)
    data = context.data
    if not (
        data
        and (offers := kept(f"{context.key}-usual", lambda: usual_statements(context.model, data.training)))
    ):
        return
    st.markdown("**Usual for a plant like this**")
    for offer in offers:
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            pressed = st.button(offer.name, icon=":material/add:", width=150, disabled=not context.can_edit)
            said = md(offer.statement.describe(context.base))
            st.markdown(f"{said}  \n:small[:gray[{md(offer.reason)}]]", width="stretch", wrap=True)
        if pressed:
            _add(context, offer.statement.but)


def _add(context: Context, draft: Draft) -> None:
    with guarded():
        statement = draft()
        statement.check(context.base.inputs)
        with st.spinner("Refitting the model around the statement"):
            saved = add_constraint(context.workspace, context.revision, statement)
        show_saved(saved)


@st.fragment
def _form(context: Context) -> None:
    kinds: dict[str, tuple[Callable[[RuleBase, str], Draft], str]] = {
        "Fixed output": (_fixed, "It holds exactly, whatever the other inputs are. Ends are included."),
        "Trend": (_trend, "It holds whatever the other inputs are. A fixed output overrides it."),
        "Point": (_point, "It holds to 0.5% of the range, with the other inputs as they usually are there."),
        "Slope": (_slope, "It holds to a quarter of the slope, on average at each level of part load."),
        "Effect": (_effect, "It holds to 2 percentage points, against the input's other values, at part load."),
        "Maker's curve": (_curve, "Give a column for the input and one for the output, with units in their headings."),
    }  # fmt: skip
    if not _lines(context.base):
        kinds = {name: kinds[name] for name in ("Fixed output", "Point", "Effect")}
    name = st.segmented_control(
        "Kind of statement", list(kinds), default="Fixed output", required=True, **_HIDDEN
    )
    sentence, meaning = kinds[name]
    with guarded(), st.container(border=True):
        draft = sentence(context.base, f"say-{context.key}-{name}")
        with _row():
            st.caption(meaning, width="stretch")
            add = st.button("Add statement", type="primary", disabled=not context.can_edit)
        if add:
            _add(context, draft)


def _row() -> Any:
    return st.container(horizontal=True, vertical_alignment="center", gap="xsmall")


def _words(text: str) -> None:
    if text:
        st.markdown(md(text), width="content")


def _lines(base: RuleBase) -> list[Variable]:
    """The inputs that are neither circular nor categorical, in the order of their rules."""
    return [own for own in _inputs(base) if not (own.period or own.categories)]


def _inputs(base: RuleBase) -> list[Variable]:
    return [base.inputs[at] for at in dict.fromkeys(axis.source for axis in base.axes) if at >= 0]


def _choose(label: str, variables: Sequence[Variable], key: str, first: int | None = 0) -> Variable:
    """With no `first` it is optional, and gives None until one is chosen."""
    by_name = {own.name: own for own in variables}
    name = st.selectbox(
        label, list(by_name), first, lambda name: by_name[name].title, f"{key}-{hash(tuple(by_name))}",
        placeholder="(optional)", width=200, **_HIDDEN,
    )  # fmt: skip
    return by_name.get(name)  # type: ignore[arg-type, return-value]


def _number(label: str, unit: str, key: str, value: float | None = None, hint: str = "") -> float | None:
    typed = st.number_input(label, value=value, format="%g", key=key, placeholder=hint, width=100, **_HIDDEN)
    _words(unit)
    return typed


def _filled(value: Any, what: str) -> Any:
    if value is None or value == ():
        raise InputError(f"Fill in {what}.")
    return value


def _range(variable: Variable, key: str) -> Callable[[], Any]:
    title, key = md(variable.title), f"{key}-{variable.name}"
    if variable.categories:
        names = st.multiselect(f"{title}: categories", variable.categories, key=key, width=260, **_HIDDEN)
        return lambda: _filled(tuple(names), f"a category of {variable.title}")
    sides = ["between"] if variable.period else ["above", "below", "between"]
    side = st.selectbox(f"{title}: side", sides, key=f"{key}-side", width=120, **_HIDDEN)
    ends = {}
    if side != "below":
        ends[0] = _number(f"{title}: from", "and" if side == "between" else variable.unit, f"{key}-from")
    if side != "above":
        ends[1] = _number(f"{title}: to", variable.unit, f"{key}-to")
    what = f"the range of {variable.title}"
    return lambda: tuple(_filled(ends[end], what) if end in ends else None for end in (0, 1))


def _value(variable: Variable, key: str) -> Callable[[], Any]:
    label, key = f"{md(variable.title)}: value", f"{key}-{variable.name}"
    value = (
        st.selectbox(label, variable.categories, key=key, width=200, **_HIDDEN)
        if variable.categories
        else _number(label, variable.unit, key)
    )
    return lambda: _filled(value, f"the value of {variable.title}")


def _conditions(
    variables: Sequence[Variable], key: str, lead_in: str, *, needed: bool,
    ask: Callable[[Variable, str], Callable[[], Any]] = _range,
) -> Callable[[], dict[str, Any]]:  # fmt: skip
    """One row for each condition. Choosing an input in the last row brings up another."""
    chosen: dict[str, Callable[[], Any]] = {}
    while left := [own for own in variables if own.name not in chosen]:
        with _row():
            _words("and" if chosen else lead_in)
            first = 0 if needed and not chosen else None
            if not (variable := _choose(f"Condition {len(chosen) + 1}", left, f"{key}-if", first)):
                break
            _words("is")
            chosen[variable.name] = ask(variable, key)
    return lambda: {name: read() for name, read in chosen.items()}


def _output(base: RuleBase, key: str, value: float | None) -> Callable[[], float]:
    with _row():
        _words(f"{base.target.title} is")
        typed = _number("Output", base.target.unit, f"{key}-output", value)
    return lambda: _filled(typed, f"the value of {base.target.title}")


def _fixed(base: RuleBase, key: str) -> Draft:
    value, when = _output(base, key, 0.0), _conditions(_inputs(base), key, "when", needed=True)
    return lambda: Fixed.checked(value=value(), when=when())


def _point(base: RuleBase, key: str) -> Draft:
    value, at = _output(base, key, None), _conditions(_inputs(base), key, "where", needed=True, ask=_value)
    return lambda: Point.checked(value=value(), at=at())


def _trend(base: RuleBase, key: str) -> Draft:
    with _row():
        _words(f"{base.target.title} never")
        never = st.selectbox("Direction", ["falls", "rises"], key=f"{key}-never", width=100, **_HIDDEN)
        _words("as")
        variable = _choose("Input", _lines(base), key)
        _words("rises from")
        low = _number("From", "to", f"{key}-{variable.name}-from", hint="any")
        high = _number("To", variable.unit, f"{key}-{variable.name}-to", hint="any")
    return lambda: Trend.checked(
        input=variable.name,
        direction="rising" if never == "falls" else "falling",
        between=None if low is None and high is None else (low, high),
    )


def _percent(key: str, words: tuple[str, str], *, word_first: bool) -> Callable[[], float]:
    """A size, and a word for its sign: the first of `words` means less."""

    def sign() -> int:
        return -1 if st.selectbox("Sign", words, key=f"{key}-sign", width=100, **_HIDDEN) == words[0] else 1

    before = sign() if word_first else 1
    size = _number("Percent", "%", f"{key}-percent")
    after = 1 if word_first else sign()

    def read() -> float:
        if _filled(size, "the percentage") < 0:
            raise InputError(
                f"Give the percentage without a minus sign, and choose “{words[0]}” or “{words[1]}”."
            )
        return before * after * float(size or 0)

    return read


def _slope(base: RuleBase, key: str) -> Draft:
    lines = _lines(base)
    with _row():
        _words(base.target.title)
        percent = _percent(key, ("falls", "rises"), word_first=True)
        unit = st.empty()
        variable = _choose("Input", lines, key, min(1, len(lines) - 1))
        unit.markdown(md(f"for each {variable.unit or 'unit'} of"), width="content")
    when = _conditions(_inputs(base), key, "when", needed=False)
    return lambda: Slope.checked(input=variable.name, percent=percent(), when=when())


def _effect(base: RuleBase, key: str) -> Draft:
    inputs = _inputs(base)
    with _row():
        _words(f"{base.target.title} is")
        percent = _percent(key, ("less", "more"), word_first=False)
    conditions = _conditions([*inputs[1:], inputs[0]], key, "when", needed=True)

    def draft() -> Claim:
        (name, between), *others = conditions().items()
        return Effect.checked(input=name, between=between, percent=percent(), when=dict(others))

    return draft


def _curve(base: RuleBase, key: str) -> Draft:
    lines, target = _lines(base), base.target
    if not (file := kept_upload("The maker's power curve, as CSV or Excel", key)):
        return lambda: _filled(None, "the curve: upload its file")
    table = read_curve_table(file.content)
    try:
        likely = lines.index(curve_input(lines, table))
    except InputError:
        likely = 0
    with _row():
        _words(f"{target.title} stays within")
        within = st.number_input(
            "Tolerance", 0.1, 100.0, 5.0, format="%g", key=f"{key}-within", width=100, **_HIDDEN
        )
        _words("% of its range of this curve, along")
        variable = _choose("Input", lines, f"{key}-{likely}", likely)
        columns = power_columns(table, variable, target)
        column = st.selectbox("Column of output", columns, width=220, **_HIDDEN) if len(columns) > 1 else None
    curve = maker_curve(table, variable, target, within / 100, column)
    peak = quantity(max(value for _, value in curve.points), target.unit)
    _words(
        f"Read {counted(len(curve.points), 'point')}, from {variable.written(curve.points[0][0])} "
        f"to {variable.written(curve.points[-1][0])}, with a peak of {peak}."
    )
    return lambda: curve
