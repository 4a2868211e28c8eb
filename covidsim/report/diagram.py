"""A model's flow diagram, laid out from its flows alone."""

import itertools
import re
import textwrap
import unicodedata
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path as Curve

from covidsim.arrays import Array
from covidsim.errors import shorten
from covidsim.models.model import Flow, Model
from covidsim.report.drawing import INK, PALETTE, canvas, heading
from covidsim.report.page_layout import tidy

_ACROSS, _DOWN, _HALF = 2.5, 2.1, np.array([0.42, 0.3])  # inches between boxes, and half a box
_GREEK = "alpha|beta|gamma|delta|epsilon|eta|theta|kappa|lambda|mu|nu|rho|sigma|tau|phi|psi|omega"
_ALONG = np.linspace(0, 1, 101)[:, None]


def draw_diagram(model: Model, path: Path) -> None:
    places = _layout(model)
    points = np.array(list(places.values()))
    low, high = points.min(axis=0) - (1.5, 1.1), points.max(axis=0) + 1.1
    used = model.depends_on(flow.rate for flow in model.flows)
    defined = [
        f"{name} = {_pretty(text)}"
        for name, text in (model.source.get("define") or {}).items()
        if name in used
    ]
    note = textwrap.fill(
        shorten(";   ".join(["Arrows show people a day", *defined]), 900), int((high[0] - low[0]) * 14)
    )
    foot = 0.25 + 0.16 * note.count("\n")
    width, height = max(high[0] - low[0], 6.5), high[1] - low[1] + foot + 0.4
    with canvas(path, width, height, int(min(170, 6000 / max(width, height)))) as figure:
        frame = (0, foot / height, 1, (high[1] - low[1]) / height)
        axes = figure.add_axes(frame, xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()
        heading(figure, tidy(model.about or model.name, int(width * 10)))
        figure.text(0.12 / width, 0.1 / height, note, fontsize=8.5, color=INK)
        for name, centre in places.items():
            colour = PALETTE[1] if name in model.infected else PALETTE[0]
            axes.add_patch(
                FancyBboxPatch(
                    centre - _HALF + 0.08,
                    2 * _HALF[0] - 0.16,
                    2 * _HALF[1] - 0.16,
                    "round,pad=0.08",
                    facecolor=f"{colour}22",
                    edgecolor=colour,
                    linewidth=1.6,
                )
            )
            axes.text(
                centre[0],
                centre[1],
                shorten(name, 14),
                ha="center",
                va="center",
                fontsize=min(15, 95 / len(name[:14])),
                color=INK,
            )
        _draw_flows(axes, model, places)


def _layout(model: Model) -> dict[str, Array]:
    """Columns by the longest path, in which a flow to an earlier-listed compartment does not count."""
    column = dict.fromkeys(model.compartments, 0)
    for name in model.compartments:
        earlier = model.compartments[: model.compartments.index(name)]
        feeding = [
            column[flow.source] for flow in model.flows if flow.target == name and flow.source in earlier
        ]
        column[name] = 1 + max(feeding, default=-1)
    places: dict[str, Array] = {}
    for index in set(column.values()):
        names = [name for name in model.compartments if column[name] == index]
        places |= {
            name: np.array([index * _ACROSS, ((len(names) - 1) / 2 - row) * _DOWN])
            for row, name in enumerate(names)
        }
    return places


def _pretty(text: str) -> str:
    text = re.sub(
        rf"\b({_GREEK})(?![a-z])",
        lambda m: unicodedata.lookup(f"GREEK SMALL LETTER {m[1].replace('mbd', 'md')}"),
        text,
    )
    return re.sub(r" *\* *", " ", text.replace("**", "^")).replace(" - ", "−").replace(" / ", "/")


def _gap(points: Array, centres: Array) -> Array:
    """How far each point is outside the nearest box."""
    return (np.abs(points[:, None] - centres) - _HALF).max(axis=2).min(axis=1, initial=np.inf)


def _draw_flows(axes: Axes, model: Model, places: dict[str, Array]) -> None:
    pairs: dict[tuple[str | None, str | None], list[Flow]] = defaultdict(list)
    for flow in model.flows:
        pairs[flow.source, flow.target].append(flow)
    curves: dict[tuple[str | None, str | None], Array] = {}
    for source, target in sorted(pairs, key=lambda pair: None in pair):
        if source and target:
            curves[source, target] = _between(places, source, target, (target, source) in pairs)
        else:
            curves[source, target] = _open_end(
                places[str(source or target)], source is None, list(curves.values())
            )
    taken = np.empty((0, 4))  # the labels so far: centre and half size
    for pair, curve in curves.items():
        flows, is_open = pairs[pair], None in pair
        colour = PALETTE[1] if any(flow.infection for flow in flows) else "#888888" if is_open else INK
        axes.add_patch(
            FancyArrowPatch(
                path=Curve(curve[np.r_[0 : len(curve) - 8 : 4, -1]]),
                arrowstyle="-|>",
                mutation_scale=14,
                color=colour,
                linewidth=1.2,
            )
        )
        text = textwrap.fill(
            shorten(" + ".join(_pretty(flow.text) for flow in flows), 70), 20, break_long_words=False
        )
        half = np.array([0.036 * max(map(len, text.splitlines())), 0.08 * (text.count("\n") + 1)]) + 0.03
        if is_open:
            tip, root = (curve[0], curve[-1]) if pair[0] is None else (curve[-1], curve[0])
            spot = tip + np.round((tip - root) / np.abs(tip - root).max()) * half
        else:
            others = np.vstack(
                [np.full((1, 2), np.inf), *(c[::3] for key, c in curves.items() if key != pair)]
            )
            spot = _clear_spot(curve, half, others, taken)
        taken = np.vstack([taken, [*spot, *half]])
        axes.text(
            spot[0],
            spot[1],
            text,
            ha="center",
            va="center",
            fontsize=8.5,
            color=colour,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
        )


def _between(places: dict[str, Array], source: str, target: str, has_return: bool) -> Array:
    """The straightest arc that passes no other box."""
    start, end = places[source], places[target]
    others = np.array([x for name, x in places.items() if name not in (source, target)]).reshape(-1, 2)
    normal = np.array([start[1] - end[1], end[0] - start[0]])
    for bend in (0.16, 0.3) if has_return else (0.0, 0.12, -0.12, 0.24, -0.24, 0.36, -0.36):
        curve = (1 - _ALONG) * start + _ALONG * end + 2 * _ALONG * (1 - _ALONG) * bend * normal
        if _gap(curve, others).min() > 0.15:
            break
    return curve[_gap(curve, np.array([start, end])) > 0.02]


def _open_end(centre: Array, inward: bool, curves: list[Array]) -> Array:
    """A birth or an exit, on the side with the most room."""
    sides = (
        [(-1, 0), (0, 1), (0, -1)]
        if inward
        else [(0, 1 if centre[1] > 0 else -1), (0, -1 if centre[1] > 0 else 1), (1, 0)]
    )
    arrows = [centre + np.array(side) * (_HALF + 0.02 + 0.42 * _ALONG[::4]) for side in sides]
    crowd = np.vstack([np.full((1, 2), np.inf), *curves])
    arrow = max(arrows, key=lambda arrow: min(np.linalg.norm(crowd - arrow[-1], axis=1).min(), 0.45))
    return arrow[::-1] if inward else arrow


def _clear_spot(curve: Array, half: Array, others: Array, taken: Array) -> Array:
    """Above a level arrow, and otherwise on it, as near its middle as other arrows and labels allow."""
    level = abs(curve[-1, 1] - curve[0, 1]) < 0.05
    spots = [
        curve[int(share * len(curve))] + (0, level * side * (half[1] + 0.03))
        for share, side in itertools.product((0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8), (1, -1))
    ]

    def clashes(spot: Array) -> int:
        on_labels = (np.abs(taken[:, :2] - spot) < taken[:, 2:] + half).all(axis=1).sum()
        return int(20 * on_labels + (np.abs(others - spot) < half + 0.04).all(axis=1).sum())

    return min(spots, key=clashes)
