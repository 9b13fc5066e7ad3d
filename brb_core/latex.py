"""Tables as LaTeX, in which no text can become a command."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from brb_core.text import number

PREAMBLE = r"\usepackage[T1]{fontenc} \usepackage{booktabs,graphicx}"
_PAGE_LINES = 38
_WAITING_TABLES = 12  # LaTeX fails if too many wait for a place on a page
_HEADING_WIDTH, _TEXT_WIDTH = 11, 40  # characters
_GREEK = dict(zip(
    "αβγδεζηθκλμνξπρστφχψωΓΔΘΛΠΣΦΨΩ",
    re.findall(r"\w+", "alpha beta gamma delta varepsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau "
               "varphi chi psi omega Gamma Delta Theta Lambda Pi Sigma Phi Psi Omega"),
    strict=True,
))  # fmt: skip
_SIGNS = {"≤": "le", "≥": "ge", "≈": "approx", "≠": "ne", "→": "to", "∞": "infty", "★": "star"}
_ESCAPES = str.maketrans({
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # or the line break before a row would take them as its options
    **{sign: f"$\\{name}$" for sign, name in (_GREEK | _SIGNS).items()},
    **{sign: f"$^{{{digit}}}$" for sign, digit in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-", strict=True)},
    **{sign: f"$_{digit}$" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\textquotedbl{}", "`": r"\textasciigrave{}",
    "°": r"\textdegree{}", "℃": r"\textdegree{}C", "−": "$-$", "–": "--", "—": "---",
})  # fmt: skip
_BEYOND_PDFLATEX = re.compile(r"[^\n -ž‘’“”„…€‰•]|[ĦħĸĿŀŉŦŧ]")


def escaped(text: object) -> str:
    """Text that stays text in LaTeX, on one line.

    Parameters
    ----------
    text : anything, written as its `str`.
    """
    line = unicodedata.normalize("NFC", " ".join(str(text).split()))
    visible = "".join(letter for letter in line if unicodedata.category(letter)[0] != "C")
    return re.sub(r"([-,'])(?=\1)", "\\1\0", visible).translate(_ESCAPES).replace("\0", "{}")  # no ligatures


def _numbers(values: Sequence[float], decimals: int | None) -> list[str]:
    """A column to the same decimal place, unless its sizes differ too much for that."""
    sizes = [abs(value) for value in values if math.isfinite(value) and value]
    if decimals is None and all(size.is_integer() for size in sizes):
        decimals = 0
    elif decimals is None and max(sizes) < 1_000 * min(sizes) and min(sizes) >= 1e-5:
        decimals = max(0, 3 - math.floor(math.log10(max(sizes))), 1 - math.floor(math.log10(min(sizes))))

    def written(value: float) -> str:
        if not math.isfinite(value):
            return "--"
        digits, _, power = (number(value) if decimals is None else f"{value:z,.{decimals}f}").partition("e")
        return digits.replace("-", "$-$") + (f"$\\times10^{{{int(power)}}}$" if power else "")

    return [written(value) for value in values]


def _stacked(lines: Sequence[str], side: str, anchor: str) -> str:
    """Several lines in one cell, so that long text does not widen its column."""
    text = r" \\ ".join(map(escaped, lines))
    return (
        rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}" if len(lines) > 1 else text
    )


def _wrapped(text: object, width: int) -> list[str]:
    return textwrap.wrap(str(text), width, break_long_words=False, break_on_hyphens=False)


def latex_table(frame: pd.DataFrame, caption: str, decimals: Mapping[str, int] | None = None) -> str:
    """A table that shrinks to the line's width if it must. A long one goes on under the same number.

    Parameters
    ----------
    frame : the table. Its index is left out.
    caption : plain text.
    decimals : the decimal places of some columns, by name. The others get about four significant figures.
    """
    sides, headings, columns, heights = "", [], [], np.ones(len(frame), dtype=int)
    for name, column in frame.items():
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(dtype=float, na_value=np.nan).tolist()
            sides += "r"
            columns.append(_numbers(values, (decimals or {}).get(str(name))))
        else:
            cells = [_wrapped(cell, _TEXT_WIDTH) for cell in column.fillna("")]
            heights = np.maximum(heights, [len(lines) for lines in cells])
            sides += "l"
            columns.append([_stacked(lines, "l", "t") for lines in cells])
        headings.append(_stacked(_wrapped(name, _HEADING_WIDTH), sides[-1], "b"))
    rows = [" & ".join(row) + r" \\" for row in zip(*columns, strict=True)]
    page_of_row, lines = (np.cumsum(heights) - 1) // _PAGE_LINES, []
    for page in range(int(page_of_row.max(initial=0)) + 1):
        if page and page % _WAITING_TABLES == 0:
            lines.append(r"\clearpage")
        lines += [
            r"\begin{table}[htbp]", r"\centering\small\setlength{\tabcolsep}{4pt}",
            r"\addtocounter{table}{-1}\caption[]{Continued.}" if page else rf"\caption{{{escaped(caption)}}}",
            r"\smallskip", r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{sides}}}", r"\toprule", " & ".join(headings) + r" \\", r"\midrule",
            *(rows[n] for n in np.flatnonzero(page_of_row == page)), r"\bottomrule", r"\end{tabular}}", r"\end{table}",
        ]  # fmt: skip
    return "\n".join(lines)


def column_blocks(frame: pd.DataFrame, keys: int, most: int) -> list[pd.DataFrame]:
    """Cut a wide table into narrower ones of about equal width.

    Parameters
    ----------
    frame : the table.
    keys : how many of the first columns name a row. Each block repeats them.
    most : the most other columns in a block.
    """
    others = np.arange(keys, frame.shape[1])
    blocks = np.array_split(others, max(1, math.ceil(len(others) / most)))
    return [frame.iloc[:, [*range(keys), *block]] for block in blocks]


def latex_file(tables: Iterable[str], remarks: Iterable[str] = ()) -> str:
    """A file to `\\input` into a paper. Its first lines say what the paper's preamble needs.

    Parameters
    ----------
    tables : from `latex_table`.
    remarks : plain text, kept as comments.
    """
    body = "\n\n".join(tables)
    comments = [f"Needs: {PREAMBLE}"]
    if _BEYOND_PDFLATEX.search(body):
        comments += ["Some letters here need XeLaTeX or LuaLaTeX, with fontspec in place of fontenc."]
    comments += [line for remark in remarks for line in textwrap.wrap(escaped(remark), 100)]
    return "".join(f"% {comment}\n" for comment in comments) + f"\n{body}\n"
