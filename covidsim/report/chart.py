"""Figures as plain values. `drawing` renders them, so commands and papers share one style."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from covidsim.arrays import Array, Column, Table, joined, labelled

# With "histogram" and "outline", x holds the edges of the bins, and the last y is not used.
Style = Literal["solid", "dashed", "dots", "ring", "bars", "limit", "faint", "histogram", "outline"]


Position = float | np.datetime64 | Array  # on the x axis
Span = tuple[str, Position, Position]  # label, from and to


@dataclass(frozen=True)
class Line:
    """Lines with the same `group`, by default their label, share a colour throughout a chart."""

    label: str
    x: Column
    y: Array | Sequence[float]
    style: Style = "solid"
    band: tuple[Array, Array] | None = None  # lower and upper; on bars, the whiskers
    group: str | None = None
    inner_band: tuple[Array, Array] | None = None  # a darker one within `band`


@dataclass(frozen=True)
class Surface:
    label: str
    x: Array
    y: Array
    values: Array  # (y, x)


@dataclass(frozen=True)
class Matrix:
    """A square table of values, with its first row at the top."""

    label: str
    names: list[str]  # of the rows, and of the columns
    values: Array  # (row, column)


@dataclass(frozen=True)
class Panel:
    """With bars, x holds the names and the bars lie flat."""

    title: str
    x_label: str
    y_label: str
    lines: list[Line] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)  # shaded; one of no length is a vertical line
    level: float | None = None  # a reference value, such as 1 for R
    log: bool = False
    log_x: bool = False
    top: float | None = None
    from_zero: bool = True  # the y axis, if no value is negative
    surface: Surface | None = None
    matrix: Matrix | None = None


@dataclass(frozen=True)
class Chart:
    title: str
    panels: list[Panel]
    columns: int = 1
    panel_height: float = 3.0  # inches
    ordered: bool = False  # the lines' labels have an order, so their colours do too
    legend_per_panel: bool = False  # for panels that share no lines; each then starts the colours afresh
    notes: list[str] = field(default_factory=list)  # under the title: how to read it, and what it leaves out
    small: bool = False  # narrow panels, for many of one kind
    first_colours: list[str] = field(default_factory=list)  # labels, to keep the colours of another chart

    def table(self) -> Table:
        """Every plotted point."""
        tables = []
        for panel in self.panels:
            axes = {"x_label": panel.x_label, "y_label": panel.y_label}
            for line in panel.lines:
                points = {"x": np.asarray(line.x).tolist(), "y": np.asarray(line.y, float)}
                points |= zip(("lower", "upper"), line.band or ())
                tables.append(labelled(points, panel=panel.title, series=line.label, **axes))
        return joined(tables)
