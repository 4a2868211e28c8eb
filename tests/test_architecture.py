import ast
import inspect
import re
from collections import defaultdict
from graphlib import TopologicalSorter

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
    "observation",
    "scenario",
    "surveillance",
    "solver",
    "models",
    "inputs",
]


def imports():
    """What each module imports, anywhere in its text. A name is the tuple of its parts below `covidsim`."""
    package = ROOT / "covidsim"
    paths = {path.relative_to(package).with_suffix("").parts: path for path in package.rglob("*.py")}
    found = {}
    for module, path in paths.items():
        nodes = (x for x in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(x, ast.ImportFrom))
        names = [(*x.module.split("."), name.name) for x in nodes for name in x.names]
        own = (name[1:] for name in names if name[0] == "covidsim")
        found[module] = {name if name in paths else name[:-1] for name in own}
    return found


def test_imports_point_down():
    upward = [
        (module, other)
        for module, others in imports().items()
        for other in others
        if other and module[0] in LAYERS and other[0] in LAYERS[: LAYERS.index(module[0])]
    ]
    assert not upward


def test_no_modules_and_no_folders_of_a_scenario_import_each_other():
    modules, folders = imports(), defaultdict(set)
    for module, others in modules.items():
        folders[module[:2]] |= {other[:2] for other in others if other[:1] == ("scenario",)} - {module[:2]}
    for graph in (modules, folders):
        assert len(list(TopologicalSorter(graph).static_order())) >= len(graph)  # it raises on a cycle


def test_every_public_name_loads():
    assert all(getattr(covidsim, name) for name in covidsim.__all__)


def test_public_functions_document_their_arguments_and_results():
    public = [getattr(covidsim, name) for name in covidsim.__all__]
    for function in [*filter(inspect.isfunction, public), covidsim.Scenario.with_values]:
        text, signature = inspect.getdoc(function), inspect.signature(function)
        described = re.findall(r"^    (\w+): ", text.partition("Args:")[2].partition("\n\n")[0], re.MULTILINE)
        assert described == [name for name in signature.parameters if name != "self"], function
        assert ("Returns:" in text) == (signature.return_annotation is not None), function
