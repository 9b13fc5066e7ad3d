"""Read an uploaded file, show how it was read, ask what it cannot settle, and offer overrides."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from brb_core.data.new_rows import read_for_model
from brb_core.data.options import SEPARATORS, ReadOptions
from brb_core.data.prepare import Source
from brb_core.data.reader import Table
from brb_core.data.reading.clock import STAMPS
from brb_core.data.recipe import Recipe
from brb_core.errors import InputError
from brb_core.text import counted
from brb_ui.safe import md
from brb_ui.views.data.state import bound, fingerprint, remembered

_PREVIEW_ROWS, _PREVIEW_COLUMNS = 50, 60
_ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp850", "gb18030", "big5", "cp932", "cp949")

Change = Callable[[ReadOptions], None]


def read_upload(source: Source, key: str, recipe: Recipe | None = None) -> Table:
    """The file's table. With a `recipe`, it is read as new rows for that model.

    A refusal is raised as InputError, after the overrides that might mend it are shown.
    """
    slot = f"{key}-overrides"
    file, options = st.session_state.get(slot, (None, None))
    options = options if file == fingerprint(source) else ReadOptions()

    def change(new: ReadOptions) -> None:
        st.session_state[slot] = fingerprint(source), new

    return read_with(source, key, options, change, recipe)


def table_of(source: Source, key: str, options: ReadOptions, recipe: Recipe | None = None) -> Table:
    """The table alone, with nothing shown."""
    settings = (options.model_dump_json(), recipe and recipe.model_dump_json())
    return remembered(key, [source], settings, lambda: read_for_model(source, recipe, options))


def read_with(
    source: Source, key: str, options: ReadOptions, change: Change, recipe: Recipe | None = None
) -> Table:
    """As `read_upload`, for a caller that keeps the overrides itself."""
    try:
        table = table_of(source, key, options, recipe)
    except InputError:
        with st.expander(md(f"Say how to read {source.name}"), expanded=bool(options.given)):
            overrides(None, key, options, change)
        raise
    ask(table, key, options, change)
    skipped = sum(table.skipped.values())
    summary = counted(len(table.frame), "row") + (
        f", {counted(skipped, 'other line')} skipped" if skipped else ""
    )
    panel = st.expander(md(f"How {source.name} was read"), key=f"{key}-how", on_change="rerun")
    if panel.open:
        with panel:
            st.markdown(f"**{md(source.name)}**: {summary}.")
            account(table, key, options, change)
    return table


def ask(table: Table, key: str, options: ReadOptions, change: Change) -> None:
    """Put each open question, with a button for each answer."""
    for question in table.questions:
        st.warning(md(question.text), icon=":material/help:")
        with st.container(horizontal=True):
            for label, value in question.answers.items():
                answered = options.but(**{question.option: value})
                st.button(md(label), f"{key}-{question.option}-{value}", on_click=change, args=(answered,))


def account(table: Table, key: str, options: ReadOptions, change: Change) -> None:
    """The reader's notes, the first rows, and the overrides."""
    notes, rows = st.columns([2, 3])
    notes.markdown("\n".join(f"- {md(note)}" for note in table.notes))
    preview = table.frame.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS]
    if isinstance(preview.index, pd.DatetimeIndex):
        preview = preview.set_axis(preview.index.astype(str))
    headings = {
        n: f"{n} [{unit}]"
        for n, unit in table.units.items()
        if unit not in n and f"{n} [{unit}]" not in preview
    }
    preview = preview.rename(columns=headings).rename_axis("Time " if table.has_time else None)
    preview.attrs = {}
    rows.dataframe(preview, height=180, hide_index=not table.has_time)
    overrides(table, key, options, change)


def overrides(table: Table | None, key: str, options: ReadOptions, change: Change) -> None:
    """A control for every guess. An empty one shows what was guessed."""
    used = table.read_as if table else ReadOptions()

    def control(widget: Any, label: str, name: str, value: Any, convert: Any = None, **settings: Any) -> None:
        def apply(new: Any) -> None:
            change(options.but(**{name: convert(new) if convert else None if new == "" else new}))

        bound(widget, label, f"{key}-{name}-{table is None}", value, apply, **settings)

    def choice(place: Any, label: str, name: str, names: Mapping[Any, str]) -> None:
        given, guess = getattr(options, name), getattr(used, name)
        names = {**({} if given is None else {given: str(given)}), **names}
        automatic = "Automatic" + (
            f": {names.get(guess, guess)}" if guess is not None and given is None else ""
        )
        values = [None, *names]
        control(
            place.selectbox, label, name, values.index(given), values.__getitem__, options=range(len(values)),
            format_func=lambda at: names[values[at]] if at else automatic,
        )  # fmt: skip

    first, second, third = st.columns(4), st.columns(4), st.columns(4)
    if table and table.sheets:
        choice(first[0], "Sheet", "sheet", {name: name for name in table.sheets})
    else:
        choice(first[0], "Encoding", "encoding", {name: name for name in _ENCODINGS})
    if table is None:
        control(second[3].text_input, "Sheet", "sheet", options.sheet or "", placeholder="A name or a number")
    choice(first[1], "Separator", "separator", {mark: name for name, mark in SEPARATORS.items()})
    choice(first[2], "Decimal mark", "decimal", {".": "point", ",": "comma"})
    control(
        first[3].text_input, "Also missing", "missing", "; ".join(options.missing),
        lambda text: tuple(part.strip() for part in text.split(";") if part.strip()), placeholder="Such as: -1; Error",
    )  # fmt: skip
    lines = (
        ("Line of names", "header_line", 0),
        ("Line of units", "units_line", 0),
        ("First line of data", "data_line", 1),
    )
    for place, (label, name, lowest) in zip(second, lines, strict=False):
        guess = getattr(used, name)
        control(
            partial(place.number_input, value=None), label, name, getattr(options, name), min_value=lowest, step=1,
            placeholder="Automatic" + ("" if guess is None else f": {guess or 'none'}"),
            help=None if lowest else "0 for none.",
        )  # fmt: skip
    given = [options.time] if isinstance(options.time, str) else list(options.time or ())
    names = [*given, *(table.time_columns if table else ()), *(map(str, table.frame) if table else ())]
    control(
        third[0].multiselect, "Time columns", "time", [name for name in given if name],
        lambda chosen: None if not chosen else chosen[0] if len(chosen) == 1 else tuple(chosen),
        options=[name for name in dict.fromkeys(names) if name], placeholder="Automatic", accept_new_options=True,
    )  # fmt: skip
    choice(third[1], "Date order", "day_first", {True: "day first", False: "month first"})
    control(
        third[2].text_input, "Time format", "time_format", options.time_format or "", placeholder="Automatic",
        help=md("A pattern such as %d/%m/%Y %H:%M, or excel, epoch or epoch-ms."),
    )  # fmt: skip
    control(
        third[3].text_input, "Time zone", "zone", options.zone or "", placeholder="As written",
        help="Such as Europe/Berlin or UTC+8. Times with an offset are converted to it.",
    )  # fmt: skip
    for place, name in zip(st.columns(4), ("written_in", "stamp", "table", "sensors"), strict=True):
        with place:
            meaning_control(name, table, f"{key}-{name}-{table is None}", options, change)
    if table and (numbers := [str(name) for name in table.frame.select_dtypes("number")]):
        _unit_control(table, numbers, key, options, change)
    if set(options.given) - {"literal"}:
        st.button(
            "Guess everything again",
            f"{key}-reset",
            on_click=change,
            args=(ReadOptions(literal=options.literal),),
        )


def _unit_control(table: Table, numbers: list[str], key: str, options: ReadOptions, change: Change) -> None:
    first, second, _ = st.columns([1, 1, 2])
    column = first.selectbox("Set the unit of", numbers, key=f"{key}-unit-of")
    bound(
        second.text_input, "To", f"{key}-unit-{column}", table.units.get(column, ""),
        lambda unit: change(options.but(units=(options.units or {}) | {column: unit.strip()})),
        placeholder="Such as km/h",
    )  # fmt: skip


def meaning_control(
    name: str, table: Table | None, key: str, options: ReadOptions, change: Change, **settings: Any
) -> None:
    """The control for one of the options that say what a file means: written_in, stamp, table or sensors."""
    given = getattr(options, name)
    if name == "written_in" or (name == "table" and table is None):
        label, hint = (
            ("Times are written in", "Such as UTC+8, or none")
            if name == "written_in"
            else ("Table", "A name or a number")
        )
        bound(
            st.text_input, label, key, given or "", lambda new: change(options.but(**{name: new.strip() or None})),
            placeholder=f"Automatic: {table.zone}" if table and table.zone else hint, **settings,
        )  # fmt: skip
        return
    columns = (
        [str(own) for own in (table.read_as.sensors, *table.frame.select_dtypes(exclude="number")) if own]
        if table
        else []
    )
    label, names = {
        "stamp": ("A time marks", STAMPS),
        "table": ("Table", {own: own for own in (table.tables if table else ())}),
        "sensors": ("Sensors are named in", {"": "no column"} | {own: own for own in columns}),
    }[name]
    names = {**({} if given is None else {given: given}), **names}
    guess, values = getattr(table.read_as, name) if table and given is None else None, [None, *names]
    automatic = "Automatic" + (f": {guess}" if guess else "")
    bound(
        st.selectbox, label, key, values.index(given), lambda at: change(options.but(**{name: values[at]})),
        options=range(len(values)), format_func=lambda at: names[values[at] or ""] if at else automatic,
        disabled=not names, **settings,
    )  # fmt: skip
