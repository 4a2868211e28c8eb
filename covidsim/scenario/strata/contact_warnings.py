"""Signs that a user's contact matrix follows another convention than ours."""

from collections.abc import Mapping, Sequence

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import listing
from covidsim.models.strata import Axis

FAR_FROM_RECIPROCAL = 0.1
TRANSPOSE_ADVANTAGE = 3  # how many times nearer to reciprocal the transpose must be
FEWEST_CONTACTS = 0.01  # a day, for the group that has most
MOST_CONTACTS = 500
FAR_ABOVE_ONE = 2

_CONVENTION = "row i should hold the daily contacts of one person of group i"


def imbalance(matrix: Array, shares: Array) -> float:
    """Of the contacts between different groups, the share that the other side does not report, from 0 to 1."""
    totals = shares[:, None] * matrix
    np.fill_diagonal(totals, 0)
    return float(np.abs(totals - totals.T).sum() / (2 * totals.sum())) if totals.any() else 0.0


def transposed(name: str, matrix: Array, shares: Array) -> list[str]:
    own, other = imbalance(matrix, shares), imbalance(matrix.T, shares)
    if own <= FAR_FROM_RECIPROCAL or other > min(FAR_FROM_RECIPROCAL, own / TRANSPOSE_ADVANTAGE):
        return []
    return [
        f"{name} may be transposed: {own:.0%} of its contacts between groups are not returned, "
        f"but only {other:.0%} with rows and columns swapped; {_CONVENTION}"
    ]


def wrong_scale(matrices: Mapping[str, Array]) -> list[str]:
    """`matrices` are the user's settings of one axis. One of them may well be small, but not all."""
    most = {name: float(matrix.sum(axis=1).max()) for name, matrix in matrices.items()}
    if most and 0 < max(most.values()) < FEWEST_CONTACTS:
        return [
            f"{listing(most)} gives nobody more than {sum(most.values()):.2g} contacts a day, so it may be "
            f"per capita; if so, multiply each column by its group's size, since {_CONVENTION}"
        ]
    return [
        f"{name} gives one person {contacts:,.0f} contacts a day, so it may hold the totals of whole groups; "
        f"if so, divide each row by its group's size, since {_CONVENTION}. For a file of commuters, "
        "write {source: FILE, unit: commuters}"
        for name, contacts in most.items()
        if contacts > MOST_CONTACTS
    ]


def multiplied(axes: Sequence[Axis]) -> list[str]:
    means = {
        x.name: sum(float(x.shares @ matrix.sum(axis=1)) for matrix in x.contacts.values()) for x in axes
    }
    large = [f"{name} ({mean:.3g})" for name, mean in means.items() if mean > FAR_ABOVE_ONE]
    if len(large) < 2:
        return []
    return [
        f"the matrices of the axes multiply, but {' and '.join(large)} each give a number of daily contacts; "
        "keep the contacts on one axis, and let each row of the others add up to 1"
    ]
