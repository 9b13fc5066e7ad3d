"""What a family's plain NumPy inference gives: the source of traces."""

from dataclasses import dataclass

from brb_core.arrays import Floats, Ints
from brb_core.rules.activation import average_of_fusions
from brb_core.rules.fusion import Evidence, Fused, expected_value, fuse


@dataclass(frozen=True)
class Inference:
    """One stage of inference in plain NumPy, for many rows.

    A row's value is the average of one or more fusions, and each piece of evidence in a fusion
    comes from one rule or from a blend of two.

    Parameters
    ----------
    groups : the groups of rules that took part.
    rules : rule indices, shape (rows, fusions, pieces, 1 or 2).
    blend : each rule's share of its piece, in the same shape.
    matched : the matching degree that enters each piece's weight, shape (rows, fusions, pieces).
    evidence : the pieces, with leading axes (rows, fusions).
    shares : each fusion's share of the average, shape (rows, fusions).
    """

    groups: tuple[int, ...]
    rules: Ints
    blend: Floats
    matched: Floats
    evidence: Evidence
    shares: Floats

    def fused(self) -> Fused:
        """Every step of every fusion."""
        return fuse(self.evidence)

    def values(self, grades: Floats) -> Floats:
        """The stage's output for each row.

        Parameters
        ----------
        grades : shape (grades,), rising, in the target's unit.
        """
        fused = self.fused()
        each = expected_value(fused.beliefs[:, :, -1], fused.ignorance[:, :, -1], grades)
        return average_of_fusions(each, self.shares)
