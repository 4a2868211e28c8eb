"""A scenario's population as it would be if nobody had met the disease, which is what R0 is about."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from covidsim.arrays import PerRun
from covidsim.models.expressions import Expression
from covidsim.models.next_generation import starting
from covidsim.models.numeric import compute
from covidsim.models.susceptible_groups import groups_of
from covidsim.scenario.runs.faults import initial_names, people_given, people_left
from covidsim.scenario.scenario import Scenario

Values = Mapping[str, PerRun]


@dataclass(frozen=True)
class _Entry:
    name: str | None  # in `initial`, or None for the people whom it leaves over
    parts: dict[str, Expression]  # the compartments behind the name, each with its share


class Uninfected:
    """Gives the sizes of compartments as the constants that `next_generation` takes, such as `Sv(0)`.

    The main susceptible group has no such constant. It holds everyone else, so most scenarios need none at all.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.model = scenario, scenario.model
        self.groups = groups = groups_of(self.model)
        entries = [_Entry(name, self.model.parts_of(name)) for name in initial_names(scenario)]
        # A group that `initial` leaves unnamed is meant to hold everyone who is not accounted for.
        self._main_takes_the_rest = groups.main == self.model.remainder and not any(
            entry.parts.keys() & groups.main.keys() for entry in entries
        )
        entries.append(_Entry(None, self.model.remainder))
        self._apart = [entry for entry in entries if not self._joins_main(entry)]
        unchanged = {*self.model.infected, *groups.after_infection, *groups.main}
        self._protected = [entry for entry in entries if not entry.parts.keys() <= unchanged]
        self._entries = entries

    def group_sizes(self, numbers: Values, constants: Values) -> dict[str, PerRun]:
        """With everyone back in the susceptible group that they came from."""
        return self._sizes(self._people(self._apart, numbers, constants), constants)

    def as_given(self, numbers: Values, constants: Values) -> dict[str, PerRun]:
        """The same, but those who were never infected, such as the vaccinated, stay where `initial` has them."""
        was_infected = {*self.model.infected, *self.groups.after_infection}
        people = list(self._people(self._entries, numbers, constants))
        sizes = self._sizes(((name, count) for name, count in people if name in was_infected), constants)
        for name, count in people:
            if name not in was_infected:
                sizes[starting(name)] = sizes.get(starting(name), 0.0) + count
        return {starting(name): 0.0 for name in self.model.compartments} | sizes

    def protected(self, numbers: Values) -> list[PerRun]:
        """The counts that `as_given` depends on, beyond those of `group_sizes`."""
        return [self._count(entry, numbers) for entry in self._protected]

    def _homes(self, compartment: str) -> tuple[str, ...]:
        """The groups that its people go back to; none if that is just the main group, or if it is emptied."""
        origins, main = self.groups.origins[compartment], self.groups.main.keys()
        if set(origins) == main or (len(origins) > 1 and self._main_takes_the_rest and main & set(origins)):
            return ()
        return origins

    def _joins_main(self, entry: _Entry) -> bool:
        homes = {self._homes(part): share for part, share in entry.parts.items() if self._homes(part)}
        return not homes or homes == {(name,): share for name, share in self.groups.main.items()}

    def _count(self, entry: _Entry, numbers: Values) -> PerRun:
        if entry.name is None:
            return people_left(self.scenario, numbers)
        return people_given(self.scenario, numbers, entry.name)

    def _people(
        self, entries: list[_Entry], numbers: Values, constants: Values
    ) -> Iterator[tuple[str, PerRun]]:
        for entry in entries:
            count = self._count(entry, numbers)
            for part, share in zip(entry.parts, compute(self.model, entry.parts.values(), constants)):
                yield part, share * count

    def _sizes(self, people: Iterator[tuple[str, PerRun]], constants: Values) -> dict[str, PerRun]:
        sizes: dict[str, PerRun] = {}
        shared = []
        for compartment, count in people:
            if len(homes := self._homes(compartment)) == 1:
                sizes[homes[0]] = sizes.get(homes[0], 0.0) + count
            elif homes:
                shared.append((homes, count))
        # Those who could be of several groups are divided in proportion to the groups' sizes.
        known = sizes | self._main_sizes(sizes, shared, constants) if shared else {}
        for homes, count in shared:
            weights = [known.get(home, 0.0) + np.finfo(float).tiny for home in homes]
            for home, weight in zip(homes, weights):
                sizes[home] = sizes.get(home, 0.0) + count * (weight / sum(weights))
        return {starting(name): size for name, size in sizes.items()}

    def _main_sizes(
        self, sizes: Values, shared: list[tuple[tuple[str, ...], PerRun]], constants: Values
    ) -> dict[str, PerRun]:
        model, main = self.model, self.groups.main
        apart = [count for name, count in sizes.items() if name in model.people]
        apart += [count for homes, count in shared if homes[0] in model.people]
        everyone = constants["N"] * (model.strata.shares[:, None] if model.strata else 1.0)
        rest = np.maximum(everyone - sum(apart), 0.0)
        shares = compute(model, main.values(), constants)
        return {name: sizes.get(name, 0.0) + share * rest for name, share in zip(main, shares)}
