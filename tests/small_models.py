"""The small inputs under cases/models, and a short way to write more of them."""

import re

from support import CASES

import covidsim

MODELS = CASES / "models"


def case(name, **settings):
    return covidsim.load_scenario(
        MODELS / f"{name}.yaml", {k.replace("__", "."): x for k, x in settings.items()}
    )


def scenario(compartments, infected, flows, nonhuman=(), parameters=None, **keys):
    """Flows are written "S > I: rate", with ! in front for an infection."""
    written = []
    for flow in flows:
        mark, source, target, rate = re.fullmatch(r"(!?)(\w*) ?> ?(\w*): (.*)", flow).groups()
        written.append({"from": source or None, "to": target or None, "rate": rate, "infection": bool(mark)})
    model = {
        "compartments": compartments.split(),
        "infected": infected.split(),
        "nonhuman": list(nonhuman),
        "parameters": parameters or {},
        "flows": written,
    }
    return covidsim.load_scenario({"model": model, "population": 1000} | keys)
