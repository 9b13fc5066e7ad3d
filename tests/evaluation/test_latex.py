import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from brb_core.editing.by_hand import blank_model, example_base
from brb_core.editing.typeset import rules_latex
from brb_core.evaluation import tables
from brb_core.evaluation.design import Contender, Effort
from brb_core.evaluation.experiment import run_study
from brb_core.evaluation.protocols import Protocol
from brb_core.evaluation.report import to_latex
from brb_core.evaluation.studies import comparison
from brb_core.latex import PREAMBLE, column_blocks, escaped, latex_file, latex_table

ODD = r"[a] \emph{b} 5% & $x_1^2$ #3 ~ <c> | ^^5c --"
SIGNS = '*Température ≈ 5 °C ≥ −1 W/m² ρ CO₂ ℃ µ × ÷ “q” "r" `s` łß'


@pytest.fixture(scope="module")
def results(subject):
    contenders = [Contender.named(key) for key in ("linear", "elm")]
    study = comparison(contenders, Protocol(kind="k-fold", folds=10), Effort(repeats=1), None)
    return run_study(study, subject, jobs=1)


def rows_of(text):
    return [line.removesuffix(r" \\").split(" & ") for line in text.splitlines() if " & " in line]


def test_text_cannot_become_a_command_a_comment_or_a_new_line():
    assert escaped("\\emph{a}\n% b_c\x00") == r"\textbackslash{}emph\{a\} \% b\_c"
    assert escaped("[1] 2–3 a--b ^^5c") == r"{[}1{]} 2--3 a-{}-b \textasciicircum{}\textasciicircum{}5c"
    assert all(line.startswith("%") for line in latex_file([], ["a\n\\b " * 90]).strip().splitlines())


def test_a_column_shares_its_decimal_place_unless_its_sizes_differ_too_much():
    frame = pd.DataFrame({"a": [12.5, -0.1 - 0.2, np.nan], "n": [1200, 0, 3], "p": [0.5, 2.5e-9, 1]})
    assert rows_of(latex_table(frame, ""))[1:] == [
        ["12.50", "1,200", "0.5"], ["$-$0.30", "0", r"2.500$\times10^{-9}$"], ["--", "3", "1"],
    ]  # fmt: skip


def test_letters_beyond_pdflatex_are_kept_and_announced():
    chinese, latin = (latex_file([latex_table(pd.DataFrame({name: [1]}), "")]) for name in ("功率", SIGNS))
    assert "功率" in chinese
    assert ("XeLaTeX" in chinese, "XeLaTeX" in latin) == (True, False)


def test_blocks_repeat_their_keys_and_hold_every_other_column_once():
    blocks = column_blocks(pd.DataFrame(columns=list("kabcde")), 1, 2)
    assert ["".join(block) for block in blocks] == ["kab", "kcd", "ke"]


def test_the_rule_table_holds_each_rules_beliefs():
    base = example_base()
    base = base.but(active=np.arange(len(base)) != 1, beliefs=base.beliefs / 2)
    heading, *rows = rows_of(rules_latex(base))
    written = np.array([row[2 : 3 + len(base.grades)] for row in rows], dtype=float)
    assert written == pytest.approx(np.column_stack([base.beliefs, base.unassigned]), abs=5.1e-4)
    assert heading[2 + len(base.grades)] == "Ignorance"
    assert [n for n, row in enumerate(rows) if "(off)" in row[1]] == [1]


def test_narrow_tables_lose_no_column(results):
    part = results.study.parts[0]
    table = tables.summary(results, part)
    narrow = [own for _, own in tables.narrow_tables(results, part, table)]
    whole = [*tables.shown(table, part, "kW"), *tables.by_fold(results, part)]
    assert {name for own in narrow for name in own} == set(whole)
    assert max(own.shape[1] for own in narrow) <= 9


def test_a_measure_that_is_only_a_rounding_error_is_written_as_zero(results):
    outcomes = {
        key: own.but(measures=own.measures | {"Bias": 3e-16, "MAE": 1e-6})
        for key, own in results.outcomes.items()
    }
    table = tables.summary(replace(results, outcomes=outcomes), results.study.parts[0])
    assert table["Bias"].tolist() == [0, 0]
    assert table["MAE"].tolist() == pytest.approx([1e-6, 1e-6])


def installed(package):
    return shutil.which("kpsewhich") and subprocess.run(["kpsewhich", package], capture_output=True).stdout


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext") and installed("booktabs.sty")),
    reason="This needs pdflatex with booktabs, and pdftotext.",
)
def test_the_files_compile_fit_the_page_and_print_odd_names_as_they_are(results, tmp_path):
    values = [float(n) for n in range(7)]
    long = blank_model(
        "classic", {ODD: values, SIGNS: values}, "P_ac [%]", [float(n) for n in range(12)]
    ).base
    files = [rules_latex(example_base()), rules_latex(long), to_latex(results)]
    files.append(latex_file([latex_table(pd.DataFrame({ODD: [ODD[:24], ODD[24:], "*"]}), SIGNS)], [ODD]))
    files.append(latex_table(pd.DataFrame({"n": range(3_000)}), "More pages than can wait for a place"))
    fonts = r"\usepackage{lmodern}" if installed("lmodern.sty") else ""
    paper = [rf"\documentclass{{article}}{fonts}{PREAMBLE}\begin{{document}}", *files, r"\end{document}"]
    (tmp_path / "paper.tex").write_text("\n".join(paper), encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert not re.search("Overfull|Float too large", done.stdout)
    printed = subprocess.run(
        ["pdftotext", "paper.pdf", "-"], cwd=tmp_path, capture_output=True
    ).stdout.decode()
    assert ODD.replace(" ", "") in "".join(printed.split())
    assert {f"{n:,}" for n in range(3_000)} <= set(printed.split())
