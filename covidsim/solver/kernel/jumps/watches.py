"""Watched curves of a stochastic run. Each is level between one jump and the next, so nothing has to be searched."""

from covidsim.solver.kernel.arithmetic import Mask, Real, where
from covidsim.solver.kernel.carried import Parts
from covidsim.solver.kernel.equations import Equations
from covidsim.solver.kernel.memory import Record, Rows
from covidsim.solver.kernel.rules import Rules
from covidsim.solver.problem import Detail, Summary


class _Seen(Record):
    """A curve's Summary so far, under the same names."""

    peak: Real
    peak_day: Real
    days_above: Real
    last_day_above: Real
    area_above: Real


class Watches:
    def __init__(self, parts: Parts, equations: Equations, rules: Rules) -> None:
        kernel, spec = parts.kernel, parts.spec
        self.kernel, self.lanes, self.carried = kernel, parts.lanes, parts.carried
        self.equations, self.rules = equations, rules
        self.details = spec.details
        self.has_triggers = spec.has_triggers
        self.heights = Rows(kernel, len(self.details))
        self._later = Rows(kernel, len(self.details))
        self._armed = Rows(kernel, len(self.details))  # 1 where the curve is a trigger that could fire now
        self._seen = [_Seen(kernel) for _ in self.details]

    def begin_run(self) -> None:
        for index, seen in enumerate(self._seen):
            self.carried.load_record("watched", index, Summary, seen)

    def end_run(self) -> None:
        for index, seen in enumerate(self._seen):
            self.carried.save_record("watched", index, Summary, seen)

    def begin_stretch(self) -> None:
        if self.has_triggers:
            with self.kernel.each(0, self._armed.count) as watch:
                self._armed[watch] = 0.0
            for _, watch in self.rules.armed_triggers():
                self._armed[watch] = 1.0

    def measure(self, time: Real, state: Rows) -> None:
        self.equations.curve_heights_in_place(time, state, self.heights)

    def triggered(self) -> Mask:
        """Whether a trigger's condition held when the curves were last measured."""
        return self._any_holds(self.heights)

    def _any_holds(self, heights: Rows) -> Mask:
        found = self.kernel.mask(False)
        for watch, detail in enumerate(self.details):
            if self.has_triggers and detail is Detail.CROSSINGS:
                found |= self._armed[watch] * heights[watch] > 0.0
        return found

    def fire_triggers(self) -> None:
        """Any that fires ends the stretch."""
        for rule, watch in self.rules.armed_triggers() if self.has_triggers else ():
            with self.kernel.only(self.heights[watch] > 0.0):
                self.rules.fire(rule, self.lanes.time)
                self.lanes.end = self.lanes.time

    def fires_by(self, time: Real, state: Rows) -> Mask:
        """Whether a trigger's condition will hold at that time, even if no event comes."""
        self.equations.curve_heights(time, state, self._later)
        return self._any_holds(self._later)

    def hold(self, until: Real) -> None:
        """Move the time on, with the curves meanwhile as they were last measured."""
        time = self.lanes.time
        for watch, detail in enumerate(self.details):
            height = self.heights[watch]
            if detail is Detail.PEAK:
                self.note_peak(watch, time, height)
            else:
                self.note_days_above(watch, where(height > 0.0, until - time, 0.0), until, height)
        self.lanes.time = until

    def note_peak(self, watch: int, day: Real, height: Real) -> None:
        seen = self._seen[watch]
        higher = height > seen.peak
        seen.peak_day = where(higher, day, seen.peak_day)
        seen.peak = where(higher, height, seen.peak)

    def note_days_above(self, watch: int, days: Real, last_day: Real, mean_height: Real) -> None:
        seen, above = self._seen[watch], mean_height > 0.0
        seen.days_above += days
        seen.last_day_above = where(above, last_day, seen.last_day_above)
        if self.details[watch] is Detail.AREA:
            seen.area_above += where(above, mean_height * days, 0.0)
