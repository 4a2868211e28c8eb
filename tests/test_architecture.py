import re

from support import ROOT

import covidsim

LAYERS = [
    "cli",
    "papers",
    "refit",
    "report",
    "checking",
    "forecasting",
    "fitting",
    "analysis",
    "scenario",
    "surveillance",
    "solver",
    "models",
    "inputs",
]


def modules_of(layer):
    package = ROOT / "covidsim" / layer
    return package.rglob("*.py") if package.is_dir() else [package.with_suffix(".py")]


def test_imports_point_down():
    upward = [
        (path.name, imported)
        for rank, layer in enumerate(LAYERS)
        for path in modules_of(layer)
        for imported in re.findall(r"(?:from|import) covidsim\.(\w+)", path.read_text())
        if imported in LAYERS[:rank]
    ]
    assert not upward


def test_every_public_name_loads():
    assert all(getattr(covidsim, name) for name in covidsim.__all__)
