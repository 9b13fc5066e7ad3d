import numpy as np
import pytest
from numpy.testing import assert_allclose

from brb_core import InputError, combine
from brb_core.rules.fusion import Evidence, fuse
from tests.core.conftest import WORKED


def random_evidence(seed):
    random = np.random.default_rng(seed)
    pieces, grades = random.integers(1, 7), random.integers(2, 8)
    beliefs = random.dirichlet(np.ones(grades), pieces) * random.choice([1, 0.6, 0.9], (pieces, 1))
    return beliefs, random.uniform(0.01, 1, pieces), random.uniform(0, 0.999, pieces)


def recursive(beliefs, weights, reliabilities):
    """The ER rule as the papers write it: masses on each grade, on the frame, and on the power set."""
    state = None
    for belief, weight, reliability in zip(beliefs, weights, reliabilities, strict=True):
        scale = 1 / (1 + weight - reliability)
        mass, frame, rest = (
            scale * weight * belief,
            scale * weight * (1 - belief.sum()),
            scale * (1 - reliability),
        )
        if state is not None:
            old, old_frame, old_rest = state
            mass = old * rest + old_rest * mass + old * mass + old * frame + old_frame * mass
            frame, rest = old_frame * rest + old_rest * frame + old_frame * frame, old_rest * rest
        total = mass.sum() + frame + rest
        state = mass / total, frame / total, rest / total
    mass, frame, _ = state
    return mass / (mass.sum() + frame), frame / (mass.sum() + frame)


@pytest.mark.parametrize("case", WORKED["combine"], ids=lambda case: case["name"])
def test_worked_cases_at_every_step(case):
    for count, expected in enumerate(case["after_each_step"], start=1):
        beliefs, ignorance = combine(
            *(case[part][:count] for part in ("beliefs", "weights", "reliabilities"))
        )
        assert_allclose(beliefs, expected["beliefs"], atol=1e-9)
        assert ignorance == pytest.approx(expected["ignorance"], abs=1e-9)


def test_order_does_not_matter():
    for seed in range(100):
        evidence = random_evidence(seed)
        order = np.random.default_rng(seed).permutation(len(evidence[0]))
        assert_allclose(
            np.hstack(combine(*(part[order] for part in evidence))), np.hstack(combine(*evidence)), atol=1e-12
        )


def test_mass_sums_to_one():
    for seed in range(100):
        masses = np.hstack(combine(*random_evidence(seed)))
        assert masses.min() >= 0
        assert masses.sum() == pytest.approx(1, abs=1e-12)


def test_closed_form_equals_the_recursion():
    for seed in range(100):
        evidence = random_evidence(seed)
        assert_allclose(np.hstack(combine(*evidence)), np.hstack(recursive(*evidence)), atol=1e-12)


def test_conflict_is_the_joint_mass_on_different_grades():
    fused = fuse(Evidence.of(np.array([[0.7, 0.3], [0.2, 0.8]]), np.ones(2), np.ones(2)))
    assert_allclose(fused.conflict, [0, 0.7 * 0.8 + 0.3 * 0.2], atol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[0.7, 0.7]], [1], [1]), "row 1 sum to 1.4"),
        (([[0.5, -0.1]], [1], [1]), "Beliefs must lie between"),
        (([[0.5, 0.5]], [1, 1], [1]), "one weight and one reliability"),
        (([[0.5, 0.5]], [1], [np.nan]), "Reliabilities must lie between"),
        (([[0.5], [0.2, 0.2]], [1, 1], [1, 1]), "equal length"),
        (([], [], []), "one row per piece"),
    ],
)
def test_bad_evidence_is_refused_by_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        combine(*arguments)
