"""Extremely randomised trees (Geurts, Ernst and Wehenkel, 2006) on inputs that are cut into bands.

scikit-learn's take longer to grow than a whole curve model, and cannot be stored as JSON.
Nodes are in breadth-first order, so the n-th split, counted from 0, leads to nodes 2n + 1 and 2n + 2.
"""

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.compiled import kernel

LEAF = -1
CLASSES = 5  # of error, which a split should part
_BITS = 12
_MASK = (1 << _BITS) - 1


def split_score(left: Floats, right: Floats) -> float:
    """How well a split parts the errors' distributions. Higher is better.

    Σk (L[k]² / nL + R[k]² / nR), with L[k] of the left side's nL rows in classes up to k, and R alike.
    The split that maximises it minimises the ranked probability score, which sums pinball losses.

    Parameters
    ----------
    left, right : the count of rows in each class of error, shape (classes,), the lowest class first.
    """
    return float(sum((side.cumsum() ** 2).sum() / side.sum() for side in (left, right)))


def grown_tree(bands: Ints, classes: Ints, rows: Ints, draws: Floats, fewest: int) -> tuple[Ints, Ints, Ints]:
    """Each node's input, or `LEAF`; the last band that goes left; and each leaf's rows, followed by `LEAF`.

    Of the splits that a node tries, it takes the one with the highest `split_score`.

    Parameters
    ----------
    bands : shape (inputs, all rows).
    classes : each row's class of error, from 0 to below `CLASSES`, shape (all rows,).
    rows : the positions of the rows to learn from, fewer than 4,096.
    draws : random numbers below 1, shape (nodes, tries, 2), which pick an input and the row to cut it at.
    fewest : the fewest rows in a leaf.
    """
    nodes, splits, leaves = [rows.tolist()], [], []
    for node, own in enumerate(nodes):  # the list grows as nodes are split
        best, split = 0.0, (LEAF, 0)
        for by_input, by_row in draws[node % len(draws)]:
            source = int(by_input * len(bands))
            cut = int(bands[source, own[int(by_row * len(own))]])
            left = bands[source, own] <= cut
            sides = [
                np.bincount(classes[own][side], minlength=CLASSES).astype(float) for side in (left, ~left)
            ]
            if min(side.sum() for side in sides) >= fewest and (score := split_score(*sides)) > best:
                best, split = score, (source, cut)
        splits.append(split)
        if split[0] == LEAF:
            leaves += [*own, LEAF]
            continue
        middle = 0
        for at, row in enumerate(own):  # the order that this leaves decides which rows later draws pick
            own[at], own[middle] = own[middle], row
            middle += int(bands[split[0], row] <= split[1])
        nodes += [own[:middle], own[middle:]]
    inputs, cuts = np.array(splits).T
    return inputs, cuts, np.array(leaves)


@kernel
def grow_tree(bands: Ints, classes: Ints, rows: Ints, draws: Floats, fewest: int) -> tuple[Ints, Ints, Ints]:
    """Grow one tree. Twin: `grown_tree`."""
    order, most = rows.astype(np.uint32), 2 * (len(rows) // fewest) + 1
    ones = (
        1 << _BITS * classes[rows]
    )  # one integer holds the count of every class, so one addition counts a row
    inputs, cuts = np.full(most, LEAF), np.zeros(most, np.int64)
    starts, ends = np.zeros(most, np.int64), np.full(most, len(rows))
    leaves, listed = np.full(len(rows) + most, LEAF), 0
    node, nodes = 0, 1
    while node < nodes:
        start, end, best = starts[node], ends[node], 0.0
        own, counted = order[start:end], ones[start:end]
        whole, turn = counted.sum(), node % len(draws)
        for attempt in range(draws.shape[1] if len(own) >= 2 * fewest else 0):
            source = int(draws[turn, attempt, 0] * len(bands))
            cut, part = bands[source, own[int(draws[turn, attempt, 1] * len(own))]], 0
            for at in range(len(own)):
                part += counted[at] * (bands[source, own[at]] <= cut)
            left = right = left_squares = right_squares = 0
            for shift in range(0, _BITS * CLASSES, _BITS):
                left, right = left + (part >> shift & _MASK), right + (whole - part >> shift & _MASK)
                left_squares, right_squares = left_squares + left**2, right_squares + right**2
            if min(left, right) >= fewest and left_squares / left + right_squares / right > best:
                best, inputs[node], cuts[node] = left_squares / left + right_squares / right, source, cut
        if inputs[node] == LEAF:
            for at in range(len(own)):
                leaves[listed + at] = own[at]
            listed += len(own) + 1
        else:
            source, last, middle = inputs[node], cuts[node], 0
            for at in range(len(own)):
                row, one = own[at], counted[at]
                own[at], own[middle], counted[at], counted[middle] = own[middle], row, counted[middle], one
                middle += bands[source, row] <= last
            starts[nodes], ends[nodes] = start, start + middle
            starts[nodes + 1], ends[nodes + 1] = start + middle, end
            nodes += 2
        node += 1
    return inputs[:nodes], cuts[:nodes], leaves[:listed]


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
    """Walk each row down the tree. Twin: `leaves_reached`."""
    splits = np.cumsum(inputs != LEAF)
    found = np.empty(bands.shape[1], np.int64)
    for row in range(len(found)):
        node = 0
        while inputs[node] != LEAF:
            node = 2 * splits[node] - 1 + (bands[inputs[node], row] > cuts[node])
        found[row] = node - splits[node]
    return found
