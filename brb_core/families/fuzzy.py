"""BRB-f: fuzzy reference values. Wang et al. (2026), Machines 14(1), 58."""

import itertools

import numpy as np

from brb_core.arrays import Floats
from brb_core.construction.beliefs import correlation, leaning_beliefs
from brb_core.errors import InputError
from brb_core.families.base import Family, Inference, blend_evidence
from brb_core.families.options import BuildOptions
from brb_core.rules.activation import combination_shares
from brb_core.rules.evaluators import CombinationEvaluator, Evaluator
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.variables import TrainingData
from brb_core.text import number

MAX_FUZZY_INPUTS = 10


class BrbF(Family):
    """Each choice of one neighbouring rule per input is fused, and the results are averaged."""

    name = "brb-f"
    gist = "fuzzy reference values"
    summary = "Fuses every combination of neighbouring rules and averages them, as in the BRB-f paper."

    def check_size(self, sizes: list[int]) -> None:
        super().check_size(sizes)
        if len(sizes) > MAX_FUZZY_INPUTS:
            raise InputError(
                f"With {len(sizes)} inputs, brb-f would fuse {2 ** len(sizes):,} combinations for "
                f"every row. Its limit is {MAX_FUZZY_INPUTS} inputs. Use the smooth family instead."
            )

    def initial_beliefs(self, base: RuleBase, data: TrainingData, options: BuildOptions) -> RuleBase:
        grades = (base.grades - base.grades[0]) / np.ptp(base.grades)
        tables = [
            leaning_beliefs(
                base.variable(axis).scale(np.array(axis.references)),
                correlation(data.column(axis.source), data.y),
                grades,
            )
            for axis in base.axes
        ]
        return base.but(beliefs=np.vstack(tables))

    def evaluator(self, base: RuleBase, X: Floats, stage: int = -1) -> Evaluator:
        return CombinationEvaluator(base, X)

    def infer(self, base: RuleBase, X: Floats) -> list[Inference]:
        groups = range(len(base.groups))
        sides = np.array(list(itertools.product((0, 1), repeat=len(groups))))
        reached = [self.reach(base, X, group) for group in groups]
        rules = np.stack([reached[g][0][:, sides[:, g]] for g in groups], axis=-1)[..., None]
        matched = np.stack([reached[g][1][:, sides[:, g]] for g in groups], axis=-1)
        blend = np.ones(rules.shape)
        evidence = blend_evidence(base, rules, blend, base.weights[rules], base.reliabilities[rules])
        return [Inference(tuple(groups), rules, blend, matched, evidence, combination_shares(matched))]

    def weight_formula(self, base: RuleBase, stage: Inference, fusion: int, piece: int) -> tuple[str, str]:
        rule = stage.rules[0, fusion, piece, 0]
        return "its rule's weight. The matches set each combination's share", number(
            base.weights[rule] * base.active[rule]
        )
