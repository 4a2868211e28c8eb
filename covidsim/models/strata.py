"""The groups into which a scenario divides its population, and who meets whom.

A cell is one group of each axis, such as the over-65s of Ontario. Cells are numbered like nested loops, with the
last axis innermost. An array of values by cell has the cells on its last axis but one, and runs or days on its last.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from covidsim.arrays import Array

UNNAMED = ""  # the setting of an axis that has a single contact matrix


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    groups: tuple[str, ...]
    shares: Array  # of the population; each is above 0, and they add up to 1
    # By setting. Row i holds the daily contacts that one person of group i has with each group.
    contacts: Mapping[str, Array]

    @property
    def all_contacts(self) -> Array:
        return np.sum(list(self.contacts.values()), axis=0)


# Names that expressions can use for values by cell. No identifier can collide with them.
CELL_SHARE = "the cell's share"
GROUP_FACTOR = "contacts by group"  # the constant by which interventions scale a cell's row and column


def member_of(group: str) -> str:
    """1 in the group's cells, and 0 in the others."""
    return f"in {group}"


def setting_factor(setting: str) -> str:
    """The constant by which interventions scale a setting."""
    return f"contacts in {setting}"


@dataclass(frozen=True, eq=False)
class Strata:
    axes: tuple[Axis, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.groups) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def cells(self) -> list[tuple[str, ...]]:
        return list(itertools.product(*(axis.groups for axis in self.axes)))

    @cached_property
    def axis_of(self) -> dict[str, int]:
        """For each group, the position of its axis."""
        return {group: index for index, axis in enumerate(self.axes) for group in axis.groups}

    @cached_property
    def settings(self) -> list[str]:
        return list(dict.fromkeys(name for axis in self.axes for name in axis.contacts if name != UNNAMED))

    @cached_property
    def shares(self) -> Array:
        """Each cell's share of the population."""
        return reduce(np.kron, (axis.shares for axis in self.axes))

    def members(self, *groups: str) -> Array:
        """For each cell, whether it is among these groups: within any of one axis, on every axis that is named."""
        named = [np.array([group in groups for group in axis.groups]) for axis in self.axes]
        return reduce(np.kron, (chosen if chosen.any() else ~chosen for chosen in named))

    @cached_property
    def cell_values(self) -> dict[str, Array]:
        """By name, each shaped (cell, 1)."""
        members = {member_of(group): 1.0 * self.members(group) for group in self.axis_of}
        return {name: values[:, None] for name, values in ({CELL_SHARE: self.shares} | members).items()}

    def mix(self, values: Any, factors: Mapping[str, Any]) -> Array:
        """For each cell i, the sum over cells j of contacts[i, j] * values[j]. A factor may differ between runs."""
        by_group = factors.get(GROUP_FACTOR, 1.0)
        mixed = by_group * values + np.zeros((self.size, 1))
        for index, axis in enumerate(self.axes):
            # The cells of the later axes, and the runs, ride along as columns.
            blocks = mixed.reshape(*mixed.shape[:-2], math.prod(self.shape[:index]), len(axis.groups), -1)
            mixed = sum(
                factors.get(setting_factor(name), 1.0) * (matrix @ blocks).reshape(mixed.shape)
                for name, matrix in axis.contacts.items()
            )
        return by_group * mixed
