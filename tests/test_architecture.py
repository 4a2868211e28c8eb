import re

from support import ROOT

import covidsim

LAYERS = [
    "cli",
    "papers",
    "refit",
    "report",
    "forecasting",
    "analysis",
    "scenario",
    "surveillance",
    "solver",
    "models",
    "inputs",
]


def test_imports_point_down():
    upward = [
        (path.name, imported)
        for rank, layer in enumerate(LAYERS)
        for path in (ROOT / "covidsim" / layer).rglob("*.py")
        for imported in re.findall(r"(?:from|import) covidsim\.(\w+)", path.read_text())
        if imported in LAYERS[:rank]
    ]
    assert not upward


def test_every_public_name_loads():
    assert all(getattr(covidsim, name) for name in covidsim.__all__)
