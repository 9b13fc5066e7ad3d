"""What a student types into a calculator gives what is printed."""

import math

import numpy as np
import pytest

from brb_core.editing.by_hand import blank_model
from brb_core.explain.equations import worked
from brb_core.explain.trace import trace
from brb_core.explain.walkthrough import walkthrough
from brb_core.families.missing import predict
from brb_core.families.options import BuildOptions
from tests.core.conftest import scrambled


def keys(typeset):
    """The keys to press for something typeset."""
    if isinstance(typeset, str):
        return typeset.replace(",", "").replace("−", "-").replace("×", "*")
    kind, *parts = typeset
    typed = [keys(part) for part in parts]
    return (
        " ".join(typed)
        if kind == "row"
        else {"over": "(({}) / ({}))", "power": "({}) ** ({})"}[kind].format(*typed)
    )


def agrees(working, result):
    """Within one in the last printed digit, and four decimals at least where zeros were dropped."""
    printed = keys(result)
    mantissa, _, exponent = printed.partition("e")
    last = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    gap = abs(eval(working, {"exp": math.exp}) - float(printed))
    return gap <= min(last, max(1e-4, 1e-3 * abs(float(printed))))


def check(base, x, combination=0):
    scenes = walkthrough(base, trace(base, x), combination)
    lines = [line for scene in scenes for part in scene.working for line in part.equations if line.working]
    assert lines
    assert [
        (line.label, keys(line.working), line.result)
        for line in lines
        if not agrees(keys(line.working), line.result)
    ] == []
    assert len({scene.key for scene in scenes}) == len(scenes)
    end = scenes[-1].working[0].equations[0]
    assert float(keys(end.result)) == pytest.approx(predict(base, x[None])[0], abs=1e-4 * np.ptp(base.grades))
    return scenes


def test_the_printed_numbers_give_the_printed_results(model, data):
    random = np.random.default_rng(1)
    rough = scrambled(model.base, random, incomplete=True, off=True)
    for base in (model.base, rough, rough.but(active=np.zeros(len(rough)))):
        for x in (*data.X[:3], np.array([5e4, -60, 0]), np.array([400, np.nan, 2])):
            check(base, x, combination=1)
    check(model.base, np.full(3, np.nan))


def test_many_wholly_reliable_pieces_multiply():
    inputs = {f"Pressure {k} [Pa]": [101_300.0, 101_301.5, 101_303] for k in range(12)}
    base = blank_model("smooth", inputs, "Power [kW]", np.linspace(-20, 2050, 13)).base
    random = np.random.default_rng(0)
    base = base.but(beliefs=random.dirichlet([3] * 13, len(base)))
    scenes = check(base, random.uniform(101_300, 101_303, 12))
    assert all("Bayes" in scene.working[0].heading for scene in scenes if scene.piece)
    even = walkthrough(base, trace(base.but(beliefs=np.full((36, 13), 1 / 13)), np.zeros(12)))
    assert "is 92% (even beliefs would give 92%)" in even[4].sentence


def test_pieces_that_share_no_grade_keep_their_tiny_terms():
    base = blank_model("smooth", {"a": [0, 1], "b": [0, 1]}, "y", [0, 100]).base
    assert check(base.but(beliefs=[[1, 0], [0, 1]] * 2), np.array([0.0, 1]))[-1].value == pytest.approx(50)


def test_an_absurd_value_can_be_walked_through(family, data):
    check(family.build(data, BuildOptions(size=3)), np.array([1e300, -1e300, 1e-300]))


def test_digits_are_added_only_where_a_calculator_needs_them():
    assert keys(worked("", "0.123456789 + 0.5").working) == "0.1235 + 0.5"
    assert keys(worked("", "1000.26 - 1000.01").working) == "1000.26 - 1000.01"
    assert keys(worked("", "2 - (3 - -1) * 2").working) == "2 - ( 3 - ( - 1 ) ) * 2"
    assert not agrees("0.1235 + 0.5", "0.6237")
