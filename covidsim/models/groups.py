"""Which susceptible group each compartment belongs to, read from the flows.

R0 is about a population that has never met the disease. To get there from a scenario's `initial`, whoever
starts infected or immune goes back to where they came from: an infected mosquito becomes a susceptible
mosquito, and a recovered child a susceptible child.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache

from covidsim.models.model import Model

Link = tuple[str, str]  # from one compartment to another


@dataclass(frozen=True)
class Groups:
    # Where the occupants of each compartment go. Any other person joins `model.susceptible`, and any other
    # nonhuman compartment, such as contaminated water, is emptied.
    homes: dict[str, str]
    # Compartments that several groups lead to, such as one R for all ages. They go to the first group listed.
    shared: tuple[str, ...]


@lru_cache(maxsize=16)
def groups_of(model: Model) -> Groups:
    links = [(flow.source, flow.target) for flow in model.flows if flow.source and flow.target]
    backwards = [(target, source) for source, target in links]
    susceptible = _never_infected(model, links)
    main = list(model.susceptible)
    homes, shared = {}, []
    for name in model.compartments:
        origins = _nearest(name, susceptible, backwards)
        if not origins and name not in model.infected:
            # Nobody was infected to get here. Larvae stay larvae, and a newborn with antibodies loses them.
            origins = [name] if name in model.nonhuman else _nearest(name, susceptible, links)
        same_species = [other for other in origins if (other in model.nonhuman) == (name in model.nonhuman)]
        origins = sorted(same_species, key=model.compartments.index)
        if len(origins) > 1 and not set(origins) <= set(main):
            shared.append(name)
        joins_the_rest = origins[:1] == main or (len(origins) > 1 and origins[0] in main)
        if origins and not joins_the_rest:
            homes[name] = origins[0]
    return Groups(homes, tuple(shared))


def _never_infected(model: Model, links: list[Link]) -> set[str]:
    """The compartments that infections draw from, except those of people who can be infected again."""
    sources = {flow.source for flow in model.flows if flow.infection and flow.source}
    candidates = (sources - set(model.infected)) | set(model.susceptible)
    healthy_links = [link for link in links if not set(link) & set(model.infected)]
    newborn = [flow.target for flow in model.flows if flow.target and not flow.source]
    reach = {name: _reachable([name], links) for name in candidates}

    def follows_infection(name: str) -> bool:
        earlier = [other for other in candidates if name in reach[other] and other not in reach[name]]
        return bool(earlier) and name not in _reachable([*earlier, *newborn], healthy_links)

    return {name for name in candidates if name in model.susceptible or not follows_infection(name)}


def _reachable(starts: Iterable[str], links: list[Link]) -> set[str]:
    seen = set(starts)
    while new := {target for source, target in links if source in seen} - seen:
        seen |= new
    return seen


def _nearest(start: str, wanted: Collection[str], links: list[Link]) -> list[str]:
    """Those of `wanted` that are the fewest links away from `start`."""
    seen, frontier = {start}, {start}
    while frontier:
        if found := [name for name in frontier if name in wanted]:
            return found
        frontier = {target for source, target in links if source in frontier} - seen
        seen |= frontier
    return []
