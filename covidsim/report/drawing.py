"""The one place where charts meet Matplotlib."""

import contextlib
import itertools
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from covidsim.arrays import Cell
from covidsim.errors import printable, shorten
from covidsim.report.chart import Chart, Line, Matrix, Panel, Surface
from covidsim.report.page_layout import Page, matrix_ticks, tidy

logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it reports on its font cache, which cron would mail

import matplotlib as mpl  # noqa: E402
from matplotlib import colors, dates, ticker  # noqa: E402
from matplotlib.artist import Artist  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402
from matplotlib.patches import Patch  # noqa: E402
from matplotlib.typing import ColorType, LineStyleType  # noqa: E402

_Handle = Artist | tuple[Artist, ...]  # what a legend shows for a label

# Okabe and Ito's colours, which stay apart under every common colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
INK = "#333333"
_DASHES: tuple[LineStyleType, ...] = ("-", (0, (4, 1.5)), (0, (1, 1)), "-.")
_SHADES = ("#777777", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
_BRIEF = 0.015  # of a panel's width: a shorter spell is too narrow for a pale shade
_MOST_RULES = 24  # with more brief spells than this, full lines would hide the curves
_MOST_NUMBERED = 6  # rows of a matrix
_STYLE: Any = {
    "font.size": 9.5,
    "text.parse_math": False,  # a name with a dollar sign is not mathematics
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": INK,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.xmargin": 0.01,
    "xtick.minor.bottom": False,
    "ytick.minor.left": False,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
}


@contextlib.contextmanager
def canvas(path: Path, width: float, height: float, dpi: int = 130) -> Iterator[Figure]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about missing glyphs and empty axes
        figure = Figure((width, height), dpi)
        yield figure
        figure.savefig(path, metadata={"Software": None}, pil_kwargs={"compress_level": 3})


def short_number(value: float, _: object = None) -> str:
    for size, suffix in ((1e9, " bn"), (1e6, " M"), (1e3, " k")):
        if size <= abs(value) < 1e13:
            return f"{value / size:.6g}{suffix}"
    return f"{round(value, 12) + 0.0:,.6g}"


def _looks(chart: Chart) -> dict[str, tuple[ColorType, LineStyleType]]:
    """The colour and the dashes of each group of lines."""
    lines = [
        line for panel in chart.panels for line in panel.lines if line.style not in ("limit", "ring", "faint")
    ]
    groups = list(dict.fromkeys([*chart.first_colours, *(line.group or line.label for line in lines)]))
    if chart.ordered and len(groups) > 2:
        shades = mpl.colormaps["viridis"](np.linspace(0, 0.88, len(groups)))
        return {group: (colour, "-") for group, colour in zip(groups, shades)}
    return {g: (PALETTE[i % len(PALETTE)], _DASHES[i // len(PALETTE) % 4]) for i, g in enumerate(groups)}


def draw(chart: Chart, path: Path, dpi: int = 130) -> None:
    page, looks = Page(chart), _looks(chart)
    shades = dict(
        zip(dict.fromkeys(s[0] for panel in chart.panels for s in panel.spans), itertools.cycle(_SHADES))
    )
    with canvas(path, page.width, page.height, dpi) as figure:
        handles: dict[str, Any] = {}  # Matplotlib's stubs do not know that a figure's legend takes tuples
        for index, panel in enumerate(chart.panels):
            axes = figure.add_axes(page.frame(index))
            if chart.legend_per_panel:
                coloured = (line for line in panel.lines if line.style != "faint")
                looks = {line.label: (colour, "-") for line, colour in zip(coloured, PALETTE)}
            own: dict[str, _Handle] = {}
            for line in panel.lines:
                look = looks.get(line.group or line.label, (INK, "-"))
                own.setdefault(line.label, _line(axes, panel, line, *look))
            if panel.surface:
                _surface(figure, axes, panel.surface)
            _dress(axes, panel, page)
            if panel.matrix:
                _matrix(figure, axes, panel.matrix, page)
            if chart.legend_per_panel:
                axes.legend(own.values(), own, loc="center left", bbox_to_anchor=(1, 0.5))
            else:
                handles = own | handles
            handles = _spans(axes, panel, shades) | handles
        heading(figure, page.title)
        corner = (0.12 / page.width, 1 - (page.title_height - 0.02) / page.height)
        figure.text(*corner, page.notes, va="top", fontsize=8.5, color=INK)
        if page.legend:
            labels = [f" {text}" for text in page.legend.values()]  # a leading underscore would hide one
            figure.legend(
                [handles[x] for x in page.legend], labels, loc="lower center", ncols=page.legend_columns
            )


def heading(figure: Figure, text: str) -> None:
    width, height = figure.get_size_inches()
    figure.text(0.12 / width, 1 - 0.1 / height, text, va="top", fontsize=12, fontweight="bold", color=INK)


def _line(axes: Axes, panel: Panel, line: Line, colour: ColorType, dashes: LineStyleType) -> _Handle:
    x, y = np.asarray(line.x), np.asarray(line.y, float)
    if line.style == "bars":
        bars = [other for other in panel.lines if other.style == "bars"]
        names = list(dict.fromkeys(name for other in bars for name in other.x))
        sharing = [other for other in bars if other is line or _shown_bars(other) & _shown_bars(line)]
        height, slot = 0.8 / len(sharing), [other is line for other in sharing].index(True)
        places = np.array([names.index(name) for name in line.x]) - 0.4 + height * (slot + 0.5)
        axes.set_yticks(range(len(names)), [shorten(printable(str(name)), 44) for name in names])
        axes.set_ylim(len(names) - 0.4, -0.6)
        if line.band:
            axes.hlines(places, *line.band, color=INK, linewidth=1, zorder=3)
        return axes.barh(places, y, height, color=colour)
    if line.style == "histogram":
        return axes.stairs(y[:-1], x, fill=True, color=colour, alpha=0.75)
    if line.style == "outline":
        return axes.stairs(y[:-1], x, color=colour, linestyle=dashes, linewidth=1.6)
    handle = None
    for band in filter(None, (line.band, line.inner_band)):
        handle = axes.fill_between(x, *band, color=colour, alpha=0.2, linewidth=0)
    if np.isnan(y).all() and handle:
        return handle
    looks: dict[str, Any] = {
        "solid": {
            "linestyle": dashes,
            "linewidth": 1.8,
            "marker": "o" if len(x) <= 12 else "",
            "markersize": 4,
        },
        "faint": {"linewidth": 0.6, "alpha": 0.6},
        "dashed": {"linestyle": (0, (4, 2)), "linewidth": 1.4},
        "limit": {
            "linestyle": (0, (1, 1.5))
            if sum(o.style == "limit" for o in panel.lines[: [o is line for o in panel.lines].index(True)])
            else (0, (5, 2)),
            "linewidth": 1.2,
        },
        "dots": {
            "linestyle": "",
            "marker": "o",
            "markersize": 3.2 if len(x) < 200 else 2.2,
            "markeredgewidth": 0,
            "alpha": 0.85,
        },
        "ring": {
            "linestyle": "",
            "marker": "o",
            "markersize": 11,
            "fillstyle": "none",
            "markeredgewidth": 1.8,
            "clip_on": False,
        },
    }
    drawn = axes.plot(
        x,
        np.where(y > 0, y, np.nan) if panel.log else y,
        color=INK if line.style == "ring" else colour,
        **looks[line.style],
    )[0]
    return (handle, drawn) if handle else drawn


def _spans(axes: Axes, panel: Panel, shades: dict[str, str]) -> dict[str, _Handle]:
    """Shade each spell, and mark with a line any that is too brief to see. Returns the legend's handles."""
    handles: dict[str, _Handle] = {}
    low, high = axes.get_xlim()
    upright = axes.get_xaxis_transform()
    for index, label in enumerate(dict.fromkeys(span[0] for span in panel.spans)):
        ends = np.array([span[1:] for span in panel.spans if span[0] == label])
        firsts, lasts = np.asarray(axes.convert_xunits(ends), float).T
        colour, lengths = shades[label], lasts - firsts
        spells = list(zip(firsts, lengths))
        axes.broken_barh(spells, (0, 1), transform=upright, color=colour, alpha=0.13, linewidth=0, zorder=0)
        handles[label] = Patch(color=colour, alpha=0.13, linewidth=0)
        if (brief := firsts[lengths < _BRIEF * (high - low)]).size:
            # Each intervention's ticks have a row of their own along the top.
            reach = (0.0, 1.0) if brief.size <= _MOST_RULES else (0.97 - 0.035 * index, 1 - 0.035 * index)
            dashes: LineStyleType = (
                ":" if brief.size <= _MOST_RULES else "-"
            )  # a solid line could pass for a curve
            rules = axes.vlines(brief, *reach, colour, dashes, transform=upright, linewidth=1.3, zorder=1)
            if brief.size == firsts.size:
                handles[label] = rules
    axes.set_xlim(low, high)
    return handles


def _shown_bars(line: Line) -> set[Cell]:
    return {name for name, value in zip(line.x, line.y) if not np.isnan(value)}


def _surface(figure: Figure, axes: Axes, surface: Surface) -> None:
    mesh = axes.pcolormesh(
        surface.x, surface.y, np.ma.masked_invalid(surface.values), cmap="viridis", shading="nearest"
    )
    bar = axes.inset_axes((1.03, 0, 0.04, 1))
    figure.colorbar(mesh, cax=bar, label=tidy(surface.label, 36), format=ticker.FuncFormatter(short_number))
    axes.grid(False)


def _matrix(figure: Figure, axes: Axes, matrix: Matrix, page: Page) -> None:
    values = np.asarray(matrix.values, float)
    between = values[~np.eye(len(values), dtype=bool)]
    # Travel is so much rarer than staying at home that a linear scale would show only the diagonal.
    is_faint = 0 < between.max(initial=0) < values.max() / 20
    scale = colors.LogNorm() if is_faint else colors.Normalize(0, values.max() or 1)
    image = axes.imshow(values, cmap="viridis", norm=scale, aspect="auto", interpolation="nearest")
    label = matrix.label + (" (log scale)" if is_faint else "")
    bar = figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=label)
    bar.ax.yaxis.set_major_formatter(ticker.FuncFormatter(short_number))
    ticks = matrix_ticks(matrix.names)
    axes.set_xticks(list(ticks), ticks.values(), rotation=90 if page.upright_ticks else 0)
    axes.set_yticks(list(ticks), ticks.values())
    axes.set(xlim=(-0.5, len(values) - 0.5), ylim=(len(values) - 0.5, -0.5))
    axes.grid(False)
    for (row, column), value in np.ndenumerate(values) if len(values) <= _MOST_NUMBERED else ():
        is_dark = scale(value) < 0.6 if value > 0 else not is_faint
        ink = "white" if is_dark else "black"
        axes.text(column, row, f"{value:.3g}", ha="center", va="center", fontsize=8, color=ink)


def _dress(axes: Axes, panel: Panel, page: Page) -> None:
    width = page.letters
    axes.xaxis.set_label_coords(0.5, -(0.28 + page.below) / page.frame_height)
    axes.yaxis.set_label_coords(-page.y_label_offset / page.frame_width, 0.5)
    flat = any(line.style == "bars" for line in panel.lines)
    axes.set(
        title=tidy(panel.title, width),
        xlabel=tidy(panel.y_label if flat else panel.x_label, width),
        ylabel="" if flat else tidy(panel.y_label, 40),
    )
    values = np.concatenate([np.asarray(line.y, float) for line in panel.lines] or [np.empty(0)])
    values = values[np.isfinite(values)]
    if panel.log and (values > 0).any():
        axes.set_yscale("log")
        axes.set_ylim(bottom=max(values[values > 0].min() * 0.7, min(values.max() * 1e-7, 0.7)))
    elif (
        panel.from_zero
        and not flat
        and not panel.surface
        and (values >= -1e-9 * np.abs(values).max(initial=0)).all()
    ):
        axes.set_ylim(bottom=0)
    if panel.log_x:
        axes.set_xscale("log")
    if panel.top:
        axes.set_ylim(top=panel.top)
    if panel.level is not None:
        (axes.axvline if flat else axes.axhline)(panel.level, color=INK, linewidth=0.8)
    if flat:
        axes.grid(False, axis="y")
        axes.margins(x=0.05)
    for axis in (axes.xaxis,) if flat else (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_locator(), dates.AutoDateLocator):
            fewest, most = (3, 7) if page.frame_width > 2 else (2, 5)
            axis.set_major_locator(locator := dates.AutoDateLocator(minticks=fewest, maxticks=most))
            axis.set_major_formatter(formatter := dates.ConciseDateFormatter(locator, show_offset=True))
            formatter.formats[2] = formatter.zero_formats[2] = "%d %b"
            formatter.offset_formats = ["", "%Y", "%Y", "%b %Y", "%b %Y", "%b %Y"]
            low, high = (dates.num2date(limit).year for limit in axis.get_view_interval())
            formatter.show_offset = low == high
        elif axis.units is None:
            axis.set_major_formatter(ticker.FuncFormatter(short_number))
            axis.set_minor_formatter(ticker.NullFormatter())
            if axis.get_scale() == "linear":
                is_narrow = axis is axes.xaxis and page.frame_width <= 2
                axis.set_major_locator(ticker.MaxNLocator(4 if is_narrow else 6, steps=[1, 2, 5, 10]))
