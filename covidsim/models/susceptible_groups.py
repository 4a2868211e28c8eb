"""Which susceptible group each compartment belongs to, read from the flows and never from the compartments' order.

R0 is about a population that has never met the disease. To get there from a scenario's `initial`, whoever
starts infected or immune goes back to where they came from: an infected mosquito becomes a susceptible
mosquito, and a recovered child a susceptible child.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache, lru_cache

from covidsim.models.expressions import Expression, Operation
from covidsim.models.model import Flow, Model
from covidsim.models.numeric import compute
from covidsim.models.roles import trial_rates
from covidsim.models.vanishing import summed_compartments, vanishing_names

Link = tuple[str, str]  # from one compartment to another


@dataclass(frozen=True)
class Groups:
    susceptible: tuple[str, ...]  # the compartments of those who have never been infected, and can be
    # The shares of the human group whose size is whatever the others leave, so that it need not be stated.
    main: dict[str, Expression]
    # The groups that each compartment's occupants may have come from: several for one R that serves all ages,
    # and none for contaminated water, which is emptied.
    origins: dict[str, tuple[str, ...]]
    # The compartments that stay empty without infection, such as R, but are not listed as infected.
    after_infection: frozenset[str]
    # The compartments that rates use as numbers, with no flow to or from the people, such as a `Total`.
    bookkeeping: tuple[str, ...]

    def is_head_count(self, model: Model, expression: Expression) -> bool:
        """Whether it counts a population, as `S + I + R` does."""
        return _is_head_count(model, expression, self.susceptible)


@lru_cache(maxsize=32)
def groups_of(model: Model) -> Groups:
    links = [(flow.source, flow.target) for flow in model.flows if flow.source and flow.target]
    backwards = [(target, source) for source, target in links]
    susceptible = _never_infected(model, links)
    hosts = [name for name in susceptible if name in model.people]
    main = model.remainder if model.remainder.keys() & hosts or not hosts else model.split_with(hosts[0])
    susceptible += [name for name in main if name not in susceptible]

    connected = reachable([*susceptible, *model.infected], links + backwards)
    used = _used_outside_head_counts(model, susceptible)
    after_infection = _after_infection(model, susceptible)
    bookkeeping = tuple(name for name in model.people if name in used - connected - after_infection)
    origins = {}
    for name in model.compartments:
        found = _nearest(name, susceptible, backwards)
        if not found and name not in model.infected:
            # Nobody was infected to get here. Larvae stay larvae, and a newborn with antibodies loses them.
            stays = name in model.nonhuman or name in bookkeeping
            found = [name] if stays else _nearest(name, susceptible, links)
        found = [other for other in found if (other in model.nonhuman) == (name in model.nonhuman)]
        if not found and name in model.people:
            found = [other for other in susceptible if other in model.people]
        origins[name] = tuple(sorted(found))
    return Groups(tuple(susceptible), main, origins, frozenset(after_infection), bookkeeping)


def infected_from(model: Model, flow: Flow) -> list[str]:
    """The compartment that an infection draws on. Written without `from`, it is the one that its rate needs."""
    if flow.source:
        return [flow.source]
    used = model.depends_on([flow.rate])
    healthy = (name for name in model.compartments if name in used and name not in model.infected)
    return sorted(name for name in healthy if flow.rate in vanishing_names(model, [name]))


def _never_infected(model: Model, links: list[Link]) -> list[str]:
    """The compartments that infections draw from, except those of people who can be infected again."""
    infections: dict[str, list[Flow]] = {}
    for flow in model.flows:
        for name in infected_from(model, flow) if flow.infection else ():
            infections.setdefault(name, []).append(flow)
    candidates = [name for name in infections if name not in model.infected]
    healthy_links = [link for link in links if not set(link) & set(model.infected)]
    newborn = [flow.target for flow in model.flows if flow.target and not flow.source]
    reach = {name: reachable([name], links) for name in candidates}

    @cache
    def susceptibility(name: str) -> tuple[float, ...]:
        """At the defaults. Arbitrary values settle a tie, as from an efficacy of 0, and last the flows' order."""
        values = {x: 0.5 if p.default is None else p.default for x, p in model.parameters.items()}
        values |= dict.fromkeys(model.derivatives, 1.0) | {"N": float(len(model.people)), "t": 0.0}
        at_defaults = float(sum(compute(model, [flow.rate for flow in infections[name]], values)))
        return at_defaults, trial_rates(model, infections[name], {}).sum(), -candidates.index(name)

    def comes_after(name: str, other: str) -> bool:
        if name not in reach[other] or (
            other in reach[name] and other not in reachable([name], healthy_links)
        ):
            return False
        # S > I > R with reinfection has the very shape of V > I > S with a leaky vaccine. But an infection
        # leaves people less susceptible than they were.
        return susceptibility(name) < susceptibility(other)

    def follows_infection(name: str) -> bool:
        earlier = [other for other in candidates if other != name and comes_after(name, other)]
        return bool(earlier) and name not in reachable([*earlier, *newborn], healthy_links)

    return [name for name in candidates if not follows_infection(name)]


def _after_infection(model: Model, susceptible: Collection[str]) -> set[str]:
    """Each round drops the compartments that something fills while all the others are empty."""
    inflows = [(flow.target, flow.rate) for flow in model.flows if flow.target]
    empty = {target for target, _ in inflows} - {*susceptible, *model.infected}
    while True:
        zero = vanishing_names(model, [*empty, *model.infected])
        if not (filled := empty & {target for target, rate in inflows if rate not in zero}):
            break
        empty -= filled
    # Larvae and their mothers fill only each other, and owe nothing to infection.
    reached = set(model.infected)
    while True:
        zero = vanishing_names(model, (empty | set(model.infected)) - reached)
        if not (new := (empty - reached) & {target for target, rate in inflows if rate not in zero}):
            return reached & empty
        reached |= new


def _is_head_count(model: Model, expression: Expression, susceptible: Collection[str]) -> bool:
    summed = summed_compartments(model, expression)
    return len(summed) > 1 and not summed.isdisjoint(susceptible)


def _used_outside_head_counts(model: Model, susceptible: Collection[str]) -> set[str]:
    """The names in the rates at which the infected come and go."""
    used: set[str] = set()
    waiting: list[Expression] = [model.derivatives[name] for name in model.infected]
    while waiting:
        term = waiting.pop()
        if isinstance(term, Operation) and not _is_head_count(model, term, susceptible):
            waiting += term.operands
        elif isinstance(term, str) and term not in used:
            used.add(term)
            waiting.append(model.definitions.get(term, 0.0))
    return used


def reachable(starts: Iterable[str], links: list[Link]) -> set[str]:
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
