"""The rows of a sweep that its figure and its page show, picked as they stream past so that memory stays flat."""

import math
from dataclasses import replace

import numpy as np

from covidsim.analysis.sweep_design import Axis, Design
from covidsim.arrays import Array, Arrays, arrays_of, chosen, joined

_MOST_PLOTTED = 200  # values of one axis
_MOST_DOTS = 2048  # of a sampled sweep
_MOST_ON_A_PAGE = 40_000  # policies times metrics


class _Picked:
    """The rows at these places on each axis."""

    def __init__(self, axes: list[Axis], places: list[Array]) -> None:
        self.axes = [
            replace(axis, values=axis.values[own], shown=axis.shown[own]) for axis, own in zip(axes, places)
        ]
        self._wanted = [np.isin(np.arange(len(axis.values)), own) for axis, own in zip(axes, places)]
        self._parts: list[Arrays] = []

    def add(self, positions: list[Array], table: Arrays) -> None:
        self.keep(
            np.logical_and.reduce([wanted[place] for wanted, place in zip(self._wanted, positions)]), table
        )

    def keep(self, rows: Array, table: Arrays) -> None:
        if rows.any():
            self._parts.append(table if rows.all() else chosen(table, rows))

    @property
    def table(self) -> Arrays:
        return arrays_of(joined(self._parts))


def _evenly(axis: Axis, count: int) -> Array:
    """Places on the axis, its two ends among them."""
    return np.linspace(0, len(axis.values) - 1, min(count, len(axis.values))).round().astype(int)


class Samples:
    """The figure has at most two axes, with any other held in its middle. The page has all, thinned if need be."""

    def __init__(self, design: Design) -> None:
        self.design = design
        axes = design.axes
        longest = sorted(axes, key=lambda axis: (axis.structural, -len(axis.values)))
        self.plotted = [axis for axis in longest if len(axis.values) > 1][:2] or longest[:1]
        self.held: list[str] = []
        places = []
        for axis in axes:
            if any(axis is other for other in self.plotted):
                places.append(_evenly(axis, _MOST_PLOTTED))
            else:
                places.append(np.array([len(axis.values) // 2]))
                self.held.append(f"{axis.address} = {axis.shown[len(axis.values) // 2]}")
        self.for_figure = _Picked(axes, places)

        counts = [len(axis.values) for axis in axes]
        while math.prod(counts) > max(_MOST_ON_A_PAGE // len(design.measures[0].metrics), 1):
            counts[counts.index(max(counts))] = max(counts) * 9 // 10
        self.for_page = _Picked(axes, [_evenly(axis, count) for axis, count in zip(axes, counts)])

    def add(self, first: int, end: int, table: Arrays) -> None:
        if self.design.points is not None:
            self.for_figure.keep(np.arange(first, end) < _MOST_DOTS, table)
            return
        positions = self.design.positions(first, end)
        self.for_figure.add(positions, table)
        self.for_page.add(positions, table)
