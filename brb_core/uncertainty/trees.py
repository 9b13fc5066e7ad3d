"""Extremely randomised trees (Geurts, Ernst and Wehenkel, 2006) on inputs that are cut into bands.

scikit-learn's take longer to grow than a whole curve model, and cannot be stored as JSON.
Nodes are in breadth-first order, so the n-th split, counted from 0, leads to nodes 2n + 1 and 2n + 2.
"""

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.compiled import kernel

LEAF = -1


def split_score(left: Floats, right: Floats) -> float:
    """How well a split parts the errors' distributions. Higher is better.

    Σk (L[k]² / nL + R[k]² / nR), with L[k] of the left side's nL rows in classes up to k, and R alike.
    The split that maximises it minimises the ranked probability score, which sums pinball losses.

    Parameters
    ----------
    left, right : the count of rows in each class of error, shape (classes,), the lowest class first.
    """
    return float(sum((side.cumsum() ** 2).sum() / side.sum() for side in (left, right)))


@kernel
def grow_tree(bands: Ints, classes: Ints, rows: Ints, draws: Floats, fewest: int) -> tuple[Ints, Ints]:
    """Each node's input, or `LEAF`, and the last band that goes left. Its splits maximise `split_score`.

    Parameters
    ----------
    bands : shape (inputs, all rows).
    classes : each row's class of error, from 0, shape (all rows,).
    rows : the positions of the rows to learn from.
    draws : random numbers below 1, shape (nodes, tries, 2), which pick an input and the row to cut it at.
    fewest : the fewest rows in a leaf.
    """
    order, most = rows.copy(), 2 * (len(rows) // fewest) + 1
    inputs, cuts = np.full(most, LEAF), np.zeros(most, np.int64)
    starts, ends = np.zeros(most, np.int64), np.full(most, len(rows))
    counts = np.zeros((2, classes.max() + 1), np.int64)
    node, nodes = 0, 1
    while node < nodes:
        start, size, best = starts[node], ends[node] - starts[node], 0.0
        for draw in draws[node % len(draws)][: len(draws[0]) if size >= 2 * fewest else 0]:
            source = int(draw[0] * len(bands))
            column = bands[source]
            cut = column[order[start + int(draw[1] * size)]]
            counts[:] = 0
            for at in range(start, start + size):
                counts[int(column[order[at]] > cut), classes[order[at]]] += 1
            left = right = left_squares = right_squares = 0
            for own in range(counts.shape[1]):
                left, right = left + counts[0, own], right + counts[1, own]
                left_squares, right_squares = left_squares + left**2, right_squares + right**2
            if min(left, right) >= fewest and left_squares / left + right_squares / right > best:
                best, inputs[node], cuts[node] = left_squares / left + right_squares / right, source, cut
        if inputs[node] != LEAF:
            column, middle = bands[inputs[node]], start
            for at in range(start, start + size):
                row = order[at]
                order[at], order[middle] = order[middle], row
                middle += column[row] <= cuts[node]
            starts[nodes], ends[nodes], starts[nodes + 1], ends[nodes + 1] = (
                start,
                middle,
                middle,
                start + size,
            )
            nodes += 2
        node += 1
    return inputs[:nodes], cuts[:nodes]


def leaves_reached(bands: Ints, inputs: Ints, cuts: Ints) -> Ints:
    """Each row's leaf, counted among the leaves from 0, shape (rows,).

    Parameters
    ----------
    bands : shape (inputs, rows).
    inputs, cuts : from `grow_tree`.
    """
    splits, count = inputs != LEAF, bands.shape[1]
    lefts, columns, flat = 2 * splits.cumsum() - 1, inputs * count, bands.ravel()
    found, rows, nodes = np.empty(count, np.int64), np.arange(count), np.zeros(count, np.int64)
    while len(rows):
        found[rows], going = nodes, splits[nodes]
        rows, nodes = rows[going], nodes[going]
        nodes = lefts[nodes] + (flat[columns[nodes] + rows] > cuts[nodes])
    return np.asarray((~splits).cumsum()[found] - 1)


@kernel
def leaves_reached_compiled(bands: Ints, inputs: Ints, cuts: Ints) -> Ints:
    """`leaves_reached`, compiled."""
    splits = np.cumsum(inputs != LEAF)
    found = np.empty(bands.shape[1], np.int64)
    for row in range(len(found)):
        node = 0
        while inputs[node] != LEAF:
            node = 2 * splits[node] - 1 + (bands[inputs[node], row] > cuts[node])
        found[row] = node - splits[node]
    return found
