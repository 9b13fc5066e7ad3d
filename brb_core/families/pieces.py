"""Families in which each input gives one piece of evidence, and the pieces are fused once."""

import numpy as np

from brb_core.arrays import Floats
from brb_core.families.base import Family, Inference, blend_evidence
from brb_core.rules.activation import activation_weight
from brb_core.rules.evaluators import Evaluator, PieceEvaluator
from brb_core.rules.matching import match
from brb_core.rules.rulebase import RuleBase
from brb_core.text import number


class PieceFamily(Family):
    """Each input gives one piece of evidence, from its interval's rule or its two neighbouring rules.

    A rule weighs `ψ + (1 − ψ)·γ·w`, where ψ is `minimum_activation`. With ψ = 0 the match γ is not
    used, and it weighs `w`.

    A subclass sets `name` and `summary`, and writes `initial_beliefs`. It may also write
    `default_constraints`. For intervals it sets `has_intervals` and writes `axis`. See `Family`.
    """

    def evaluator(self, base: RuleBase, X: Floats, stage: int = -1) -> Evaluator:
        return PieceEvaluator(base, X, self.minimum_activation)

    def infer(self, base: RuleBase, X: Floats) -> list[Inference]:
        floor, groups = self.minimum_activation, range(len(base.groups))
        reached = [self.reach(base, X, group) for group in groups]
        rules = np.stack([rules for rules, _ in reached], axis=1)[:, None]
        blend = np.stack([shares for _, shares in reached], axis=1)[:, None]
        matched = np.ones(rules.shape[:-1])
        if floor:
            for group, (axis,) in enumerate(base.groups):
                found = match(axis, base.variable(axis).period, X[:, axis.source])
                matched[:, 0, group] = found.closeness
        weights = activation_weight(matched[..., None], base.weights[rules], floor)
        evidence = blend_evidence(base, rules, blend, weights, base.reliabilities[rules])
        return [Inference(tuple(groups), rules, blend, matched, evidence, np.ones((len(X), 1)))]

    def weight_formula(self, base: RuleBase, stage: Inference, fusion: int, piece: int) -> tuple[str, str]:
        rules, blend = stage.rules[0, fusion, piece], stage.blend[0, fusion, piece]
        weights = [number(weight) for weight in (base.weights * base.active)[rules]]
        if floor := self.minimum_activation:
            matched = number(stage.matched[0, fusion, piece])
            return (
                "minimum + (1 − minimum) × match × rule weight",
                f"{floor} + {1 - floor} × {matched} × {weights[0]}" if base.active[rules[0]] else "0",
            )
        if self.has_intervals:
            return "rule weight", weights[0]
        terms = [f"{number(part)} × {w}" for part, w in zip(blend, weights, strict=True) if part]
        return "Σ match × rule weight", " + ".join(terms)
