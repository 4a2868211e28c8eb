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


def contact_factor(name: str) -> str:
    """The name of the constant by which interventions scale a setting or a group."""
    return f"contacts.{name}"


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
        chosen = np.ones(self.size, bool)
        for index in {self.axis_of[group] for group in groups}:
            chosen &= [cell[index] in groups for cell in self.cells]
        return chosen

    def matrix(self, index: int, factors: Mapping[str, float] | None = None) -> Array:
        """The contacts of one axis in all settings together, under the factors of settings and groups."""
        axis, factors = self.axes[index], factors or {}
        total = sum(factors.get(contact_factor(name), 1.0) * matrix for name, matrix in axis.contacts.items())
        by_group = np.array([factors.get(contact_factor(group), 1.0) for group in axis.groups])
        return by_group[:, None] * total * by_group

    def mix(self, values: Any, factors: Mapping[str, Any]) -> Array:
        """For each cell i, the sum over cells j of contacts[i, j] * values[j]. A factor may differ between runs."""
        mixed = np.asarray(values) + np.zeros((self.size, 1))
        for index, axis in enumerate(self.axes):
            by_group = self._group_factors(index, factors)
            mixed = mixed * by_group
            # The cells of the later axes, and the runs, ride along as columns.
            blocks = mixed.reshape(*mixed.shape[:-2], math.prod(self.shape[:index]), len(axis.groups), -1)
            mixed = by_group * sum(
                factors.get(contact_factor(name), 1.0) * (matrix @ blocks).reshape(mixed.shape)
                for name, matrix in axis.contacts.items()
            )
        return mixed

    def _group_factors(self, index: int, factors: Mapping[str, Any]) -> Any:
        product: Any = 1.0
        for group in self.axes[index].groups:
            if (factor := factors.get(contact_factor(group))) is not None:
                product = product * np.where(self.members(group)[:, None], factor, 1.0)
        return product
