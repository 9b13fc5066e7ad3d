"""Keep users' text as text. Streamlit reads labels and messages as Markdown, and Plotly reads HTML."""

import html
import re

# A closing unit such as " [kW]" is harmless, and a screen reader would spell out its backslashes.
_PUNCTUATION = re.compile(r"(?P<unit> \[(?:[^\W_]|[°%/ ]){1,16}\]$)|[!-/:-@\[-`{-~]")
# Streamlit makes links, emoji and arrows even from escaped text, unless a word joiner splits them.
_TRIGGERS = re.compile(
    r"(?<=:)(?=[^\s\d])|(?<=:)(?=\w+:)|(?<=www)(?=\.)|(?<=@)|(?<=[-<>~])(?=[->=])", re.IGNORECASE
)


def md(text: object) -> str:
    """Text for any Streamlit label, message, caption, tab, radio option or help tip.

    Parameters
    ----------
    text : anything, shown as its `str` on one line, with Markdown escaped.
    """
    joined = _TRIGGERS.sub("\u2060", " ".join(str(text).split()))
    return _PUNCTUATION.sub(lambda found: found["unit"] or f"\\{found[0]}", joined)


def plain(text: object) -> str:
    """Text for any Plotly title, name, tick, annotation or hover template.

    Parameters
    ----------
    text : anything, shown as its `str`, with HTML and Plotly's placeholders escaped.
    """
    return html.escape(str(text), quote=False).replace("%{", "%&#123;").replace("$", "&#36;")
