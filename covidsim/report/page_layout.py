"""Where a chart's parts go, in inches. Matplotlib's own layout would double the time of every figure."""

import math
import textwrap

from covidsim.errors import printable, shorten
from covidsim.report.chart import Chart

_LETTER, _LINE = 0.078, 0.21
_MOST_LABELS = 40
_MOST_TICKS, _TICK_LETTERS = 25, 25  # on one side of a matrix


def tidy(text: str, width: int) -> str:
    return textwrap.fill(shorten(printable(text), 2 * width - 10), width)


def matrix_ticks(names: list[str]) -> dict[int, str]:
    """The rows of a matrix that have room for a label."""
    step = math.ceil(len(names) / _MOST_TICKS)
    return {row: shorten(printable(names[row]), _TICK_LETTERS) for row in range(0, len(names), step)}


class Page:
    def __init__(self, chart: Chart) -> None:
        panels = chart.panels
        self.columns = min(chart.columns, len(panels))
        self.width = 8.0 if self.columns == 1 else 2.6 + 3.5 * self.columns
        if chart.small:
            self.width = max(8.0, 2.9 * self.columns)
        self.title = tidy(chart.title, int(self.width * 9.5))
        self.notes = textwrap.fill(printable(" ".join(chart.notes)), int(self.width * 14))

        lines = [] if chart.legend_per_panel else [line for panel in panels for line in panel.lines]
        labels = [line.label for line in lines if line.label]
        labels = list(dict.fromkeys(labels + [span[0] for panel in panels for span in panel.spans]))
        needs_legend = len(labels) > 1 or chart.first_colours or any(panel.spans for panel in panels)
        shown = labels[:_MOST_LABELS] if needs_legend else []
        self.legend = {label: shorten(printable(label), 60) for label in shown}
        widest = max(map(len, self.legend.values()), default=0) * _LETTER + 0.75
        legend_rows = math.ceil(len(shown) / max(1, int(self.width / widest)))
        self.legend_columns = math.ceil(len(shown) / max(legend_rows, 1))

        names = [
            str(name) for panel in panels for line in panel.lines if line.style == "bars" for name in line.x
        ]
        self.left = max(0.85, 0.3 + _LETTER * min(max(map(len, names), default=0), 44))
        ticks = [list(matrix_ticks(panel.matrix.names).values()) for panel in panels if panel.matrix]
        self.tick_width = _LETTER * max((len(name) for names in ticks for name in names), default=0)
        self.upright_ticks = self.tick_width * max(map(len, ticks), default=0) > 2.5
        self.below = self.tick_width if self.upright_ticks else 0.0  # further room under a panel
        self.left = max(self.left, 0.5 + self.tick_width)
        self.y_label_offset = self.left - 0.29 if ticks else 0.56
        has_colour_bar = any(panel.surface or panel.matrix for panel in panels)
        right = 1.4 if chart.legend_per_panel else 1.05 if has_colour_bar else 0.25
        if ticks:
            self.width = max(self.width, self.columns * (self.left + 2.9 + right))
        self.cell_width, self.cell_height = self.width / self.columns, chart.panel_height + self.below
        self.frame_width = max(self.cell_width - self.left - right, 1.0)
        self.letters = int((self.frame_width + right) / (1.1 * _LETTER))  # on one line of a panel's title
        self.above = 0.12 + _LINE * max(tidy(panel.title, self.letters).count("\n") + 1 for panel in panels)
        self.frame_height = self.cell_height - self.above - self.below - 0.52
        self.title_height = 0.15 + 0.22 * (self.title.count("\n") + 1)
        self.head = self.title_height + 0.16 * len(self.notes.splitlines())
        foot = 0.05 + (0.15 + _LINE * legend_rows if shown else 0)
        self.height = self.head + self.cell_height * math.ceil(len(panels) / self.columns) + foot

    def frame(self, index: int) -> tuple[float, float, float, float]:
        """A panel's axes, as shares of the page."""
        row, column = divmod(index, self.columns)
        bottom = self.height - self.head - row * self.cell_height - self.above - self.frame_height
        left = column * self.cell_width + self.left
        return (
            left / self.width,
            bottom / self.height,
            self.frame_width / self.width,
            self.frame_height / self.height,
        )
