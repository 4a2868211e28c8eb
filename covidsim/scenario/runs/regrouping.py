"""People who change sides when a share changes, as when adherence rises from 60% to 90%.

A model's `split` divides a total such as S on day 0. If a parameter of those shares has `regroups: true` and changes
later, the fewest people move that give the new shares: each side whose share falls loses that part of its members, in
every total alike, to the sides whose shares rise. From 60% to 90%, three quarters of the mixers become distancers.
"""

import zlib
from dataclasses import replace
from itertools import permutations

from covidsim.models.expressions import WHOLE, Expression, apply
from covidsim.models.model import Model
from covidsim.scenario.runs.moves import minus, share_of, times
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.by_group import split_key
from covidsim.solver.system import Update


class Regrouping:
    """It has nothing to do unless the scenario changes such a parameter."""

    def __init__(self, scenario: Scenario) -> None:
        self.model = model = scenario.model
        self.stages = scenario.spec.stages
        interventions = scenario.spec.interventions.values()
        inputs = scenario.attached.inputs
        changed = {split_key(key)[0] for given in interventions for key in (*given.set, *given.scale)}
        changed |= {*scenario.spec.changes, *inputs, *(split_key(key)[0] for key in scenario.spec.drift)}
        causes = {
            name for name, parameter in model.parameters.items() if parameter.regroups and name in changed
        }
        self.totals = [
            shares for shares in model.written.split.values() if causes & model.depends_on(shares.values())
        ]
        every_share = dict.fromkeys(share for shares in self.totals for share in shares.values())
        # For each share, the state that remembers what it was when people last changed sides.
        self.remembered = {share: f"share {index} so far" for index, share in enumerate(every_share)}

        eased = {
            split_key(key)[0]
            for given in interventions
            if given.ease_in is not None or given.ease_out is not None
            for key in (*given.set, *given.scale)
        }
        self.is_gradual = bool(causes & (eased | {name for name, series in inputs.items() if series.linear}))

    def added_to(self, model: Model) -> Model:
        if not self.totals:
            return model
        return replace(model, compartments=(*model.compartments, *self.remembered.values()))

    def updates(self, whole: bool) -> list[Update]:
        updates = []
        for shares in self.totals:
            for source, target in permutations(shares, 2):
                fraction = self._fraction(shares, source, target)
                sources, targets = self._stages_of(source), self._stages_of(target)
                updates += [
                    _moving(stage, targets[index * len(targets) // len(sources)], fraction, whole)
                    for index, stage in enumerate(sources)
                ]
        return [*updates, *(((state, share),) for share, state in self.remembered.items())]

    def _fraction(self, shares: dict[str, Expression], source: str, target: str) -> Expression:
        """Of those who are left in the source once the targets before this one have taken theirs."""
        rises = {
            part: apply("max", minus(share, self.remembered[share]), 0.0) for part, share in shares.items()
        }
        before = self.remembered[shares[source]]
        fall = apply("max", minus(before, shares[source]), 0.0)
        taken = {
            part: times(fall, share_of(rise, apply("+", *rises.values()))) for part, rise in rises.items()
        }
        earlier = list(shares)[: list(shares).index(target)]
        left = minus(before, apply("+", 0.0, *(taken[part] for part in earlier)))
        return apply("min", share_of(taken[target], left), 1.0)

    def _stages_of(self, part: str) -> list[str]:
        count = self.stages.get(part, 1)
        return [part] if count == 1 else [f"{part}_{number}" for number in range(1, count + 1)]


def _moving(source: str, target: str, fraction: Expression, whole: bool) -> Update:
    people = times(fraction, source)
    if whole:
        key = float(zlib.crc32(f"{source} to {target}".encode()) >> 3)
        people = apply("min", apply(WHOLE, people, key), source)
    return (source, minus(source, people)), (target, apply("+", target, people))
