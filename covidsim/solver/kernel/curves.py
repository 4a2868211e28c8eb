"""Watched curves: their peaks, their crossings of zero, and the time and area that they spend above it.

A curve is known at both ends of each step. Only where those show that something happened is the step looked
into. A position within a step is a fraction from 0 to 1.
"""

import math
from collections.abc import Iterator

import numpy as np

from covidsim.solver.kernel.arithmetic import Mask, Real, Whole, maximum, minimum, where
from covidsim.solver.kernel.carried import Parts
from covidsim.solver.kernel.emitter import routine
from covidsim.solver.kernel.formula import Formula
from covidsim.solver.kernel.memory import Record, Records, Rows, Table, reserved
from covidsim.solver.problem import PEAK_TIE, Detail, Summary

_NUDGE = 1e-5  # days; a curve's slope is its rise over this long
_SLOPE_SPREAD = 1e-4  # of a step; likewise within one
_CROSSING_PRECISION = 1e-11  # of a step
_TURN_PRECISION = 1e-7  # a slope is noisier than a height
_SECANT_TRIES = 12  # before a root finder falls back to halving
_WIGGLE = 1e-7  # of a curve's height; a smaller one is not worth shorter steps
_SHORTEST_STEP_FOR_A_WIGGLE = 0.05  # days


class _Curve(Record):
    # At the start of the step, and at its end.
    height: Real
    slope: Real
    new_height: Real
    new_slope: Real
    turn: Real  # where within the step its slope changes sign, or else 1
    days_above_in_step: Real
    earlier_peak: Real  # before the present stretch

    # Its Summary so far, under the same names.
    peak: Real
    peak_day: Real
    days_above: Real
    last_day_above: Real
    area_above: Real


class Curves:
    def __init__(self, parts: Parts, formula: Formula) -> None:
        kernel, details = parts.kernel, parts.spec.details
        self.kernel, self.lanes, self.carried, self.formula = kernel, parts.lanes, parts.carried, formula
        self.equations = formula.equations
        self.watch_count = len(details)
        self.count = len(self.equations.curves)  # the guards follow the watches
        self._details = (*details, *[Detail.CROSSINGS] * (self.count - len(details)))
        self._detail_of = Table(kernel, Whole, self._details)
        self._curves = Records(kernel, _Curve, reserved(kernel, self.count * len(_Curve.fields())))
        self._heights = Rows(kernel, self.count)
        self._nudged_heights = Rows(kernel, self.count)

    def __getitem__(self, index: Whole) -> _Curve:
        return self._curves[index]

    def _each(self, *details: Detail) -> Iterator[tuple[Whole, _Curve]]:
        """The curves with one of these details, or all. No code is emitted if there are none."""
        wanted = set(details or Detail)
        if not wanted & set(self._details):
            return
        with self.kernel.each(0, self.count) as index:
            if wanted >= set(self._details):
                yield index, self[index]
            else:
                detail = self._detail_of[index]
                with self.kernel.only((detail >= min(wanted)) & (detail <= max(wanted))):
                    yield index, self[index]

    def begin_run(self) -> None:
        with self.kernel.each(0, self.watch_count) as index:
            self.carried.load_record("watched", index, Summary, self[index])

    def end_run(self) -> None:
        with self.kernel.each(0, self.watch_count) as index:
            self.carried.save_record("watched", index, Summary, self[index])

    def measure(self, time: Real, state: Rows, slope: Rows) -> None:
        """Set each curve's new height and slope."""
        if not self.count:
            return
        nudged = self.formula.between
        with self.kernel.all_lanes():
            with self.kernel.each(0, self.formula.size) as row:
                nudged[row] = state[row] + _NUDGE * slope[row]
            self.equations.curve_heights(time, state, self._heights)
            self.equations.curve_heights(time + _NUDGE, nudged, self._nudged_heights)
            for index, curve in self._each():
                curve.new_height = height = self._heights[index]
                curve.new_slope = (self._nudged_heights[index] - height) * (1 / _NUDGE)

    def begin_stretch(self) -> None:
        """After `measure` at its start."""
        for _, curve in self._each():
            curve.height, curve.slope = curve.new_height, curve.new_slope
        for _, curve in self._each(Detail.PEAK):
            curve.earlier_peak = curve.peak
            self._note_peak(curve, self.lanes.time, curve.height)

    def _note_peak(self, curve: _Curve, day: Real, height: Real) -> None:
        higher = (height > curve.peak) & (height - PEAK_TIE * abs(height) > curve.earlier_peak)
        curve.peak_day = where(higher, day, curve.peak_day)
        curve.peak = where(higher, height, curve.peak)

    @routine
    def turns_twice(self) -> Mask:
        """Whether the cubic through a curve's ends turns and turns back. The ends alone would not show that."""
        step = self.lanes.step
        found = self.kernel.variable(self.kernel.mask(False))
        for _, curve in self._each():
            first, last = step * curve.slope, step * curve.new_slope
            middle = 1.5 * (curve.new_height - curve.height) - 0.25 * (first + last)
            found.value |= (
                (first * last > 0.0) & (first * middle < 0.0) & (abs(middle) > _WIGGLE * abs(curve.height))
            )
        return found.value & (step > _SHORTEST_STEP_FOR_A_WIGGLE)

    def _may_peak(self, curve: _Curve) -> Mask:
        steepest = maximum(curve.slope, -curve.new_slope)
        reach = maximum(curve.height, curve.new_height) + 2 * self.lanes.step * steepest
        return (curve.slope > 0.0) & (curve.new_slope <= 0.0) & (reach > curve.peak)

    def _turns(self, curve: _Curve) -> Mask:
        return (curve.slope > 0.0) ^ (curve.new_slope > 0.0)

    @routine
    def eventful(self) -> Mask:
        """Whether the step must be looked into. If not, each curve is above zero for all of it or for none."""
        found = self.kernel.variable(self.kernel.mask(False))
        for _, curve in self._each(Detail.PEAK):
            found.value |= self._may_peak(curve)
        for index, curve in self._each(Detail.CROSSINGS, Detail.AREA):
            above = curve.new_height > 0.0
            # Only a guard starts above zero by rounding, and it must then end the stretch.
            matters_above = self._detail_of[index].equals(Detail.AREA) | (index >= self.watch_count)
            found.value |= self._turns(curve) | (above ^ (curve.height > 0.0)) | (above & matters_above)
            curve.days_above_in_step = where(above, self.lanes.step, 0.0)
        return found.value

    @routine
    def _height_at(self, index: Whole, x: Real) -> Real:
        self.formula.interpolate(x)
        self.equations.curve_heights(
            self.lanes.time + x * self.lanes.step, self.formula.between, self._heights
        )
        return self._heights[index]

    @routine
    def _gauge(self, index: Whole, of_slope: Mask, x: Real) -> Real:
        """The curve's height, or its slope."""
        spread = where(of_slope, _SLOPE_SPREAD, 0.0)
        value = self.kernel.variable(self._height_at(index, x + spread))
        with self.kernel.only(of_slope):
            value.value = (value.value - self._height_at(index, x - spread)) / (
                2 * _SLOPE_SPREAD * self.lanes.step
            )
        return value.value

    @routine
    def _sign_change(
        self,
        index: Whole,
        of_slope: Mask,
        first: Real,
        last: Real,
        at_first: Real,
        at_last: Real,
        active: Mask,
    ) -> Real:
        """Just past where the gauge changes sign, by the Illinois variant of regula falsi."""
        kernel, precision = self.kernel, where(of_slope, _TURN_PRECISION, _CROSSING_PRECISION)
        low, high, at_low, at_high = (kernel.variable(x) for x in (first, last, at_first, at_last))
        moved_high = kernel.variable(active)
        tries = kernel.variable(kernel.whole(0))
        ends_above = at_last > 0.0
        with kernel.repeat_while(lambda: active & (high.value - low.value > 2.0 * precision)):
            secant = (low.value * at_high.value - high.value * at_low.value) / (at_high.value - at_low.value)
            guess = where(tries.value < _SECANT_TRIES, secant, 0.5 * (low.value + high.value))
            # Keeping clear of both ends closes the bracket as soon as a guess is within the precision.
            x = minimum(maximum(guess, low.value + precision), high.value - precision)
            value = self._gauge(index, of_slope, x)
            is_past = (value > 0.0).agrees(ends_above)
            # Halving the value at an end that stays put twice in a row keeps it from staying for ever.
            damping = where((is_past ^ moved_high.value) | tries.value.equals(0), 1.0, 0.5)
            low.value = where(is_past, low.value, x)
            high.value = where(is_past, x, high.value)
            at_low.value = where(is_past, damping * at_low.value, value)
            at_high.value = where(is_past, value, damping * at_high.value)
            moved_high.value = is_past
            tries.value += 1
        return high.value

    def _root(
        self, index: Whole, of_slope: bool, bracket: tuple[Real, Real], values: tuple[Real, Real]
    ) -> Real:
        flag = self.kernel.flag(of_slope)
        return self._sign_change(index, flag, *bracket, *values, self.kernel.active)

    def find_turns(self) -> None:
        """Each curve is monotone before its turn, and after it."""
        kernel = self.kernel
        for index, curve in self._each():
            curve.turn = kernel.real(1.0)
            is_level = self._detail_of[index] > Detail.PEAK
            with kernel.only(self._may_peak(curve) | (is_level & self._turns(curve))):
                whole_step = kernel.real(0.0), kernel.real(1.0)
                curve.turn = self._root(index, True, whole_step, (curve.slope, curve.new_slope))

    @routine
    def first_rise(self, index: Whole, active: Mask) -> Real:
        """Where the curve first rises above zero, or infinity if it does not."""
        kernel, curve = self.kernel, self[index]
        found = kernel.variable(kernel.real(math.inf))
        at_turn = self._height_at(index, curve.turn)
        early = at_turn > 0.0
        with kernel.only(active & (early | (curve.new_height > 0.0))):
            bracket = where(early, 0.0, curve.turn), where(early, curve.turn, 1.0)
            values = (
                where(early, minimum(curve.height, 0.0), at_turn),
                where(early, at_turn, curve.new_height),
            )
            found.value = self._root(index, False, bracket, values)
        return found.value

    def follow(self, limit: Real) -> None:
        """Take in what happens within the step, up to the limit at which a switch ends it."""
        lanes = self.lanes
        for index, curve in self._each(Detail.PEAK):
            with self.kernel.only(curve.turn < limit):
                self._note_peak(
                    curve, lanes.time + curve.turn * lanes.step, self._height_at(index, curve.turn)
                )
        if set(self._details[: self.watch_count]) - {Detail.PEAK}:
            for index, curve in self._each(Detail.CROSSINGS, Detail.AREA):
                turn = minimum(curve.turn, limit)
                curve.days_above_in_step = self.kernel.real(0.0)
                with self.kernel.each(0, 2) as half:
                    low, high = where(half > 0, turn, 0.0), where(half > 0, limit, turn)
                    with self.kernel.only(high > low):
                        self._follow_level(index, curve, low, high)

    def _follow_level(self, index: Whole, curve: _Curve, low: Real, high: Real) -> None:
        """Over a part of the step in which the curve is monotone."""
        kernel, lanes = self.kernel, self.lanes
        values = self._height_at(index, low), self._height_at(index, high)
        starts_above, ends_above = values[0] > 0.0, values[1] > 0.0
        crossing = kernel.variable(high)
        with kernel.only(starts_above ^ ends_above):
            crossing.value = self._root(index, False, (low, high), values)
        low, high = where(starts_above, low, crossing.value), where(ends_above, high, crossing.value)
        with kernel.only(starts_above | ends_above):
            days = (high - low) * lanes.step
            curve.days_above_in_step += days
            curve.last_day_above = lanes.time + high * lanes.step
            if Detail.AREA in self._details:
                with kernel.only(self._detail_of[index].equals(Detail.AREA)):
                    curve.area_above += days * self._mean_height(index, low, high)

    def _mean_height(self, index: Whole, low: Real, high: Real) -> Real:
        """By Gauss-Legendre quadrature, which with five nodes is exact for the interpolant itself."""
        kernel = self.kernel
        nodes, weights = np.polynomial.legendre.leggauss(5)
        position_of = Table(kernel, Real, ((nodes + 1) / 2).tolist())
        weight_of = Table(kernel, Real, (weights / 2).tolist())
        mean = kernel.variable(kernel.real(0.0))
        with kernel.each(0, len(nodes)) as node:
            mean.value += weight_of[node] * self._height_at(index, low + position_of[node] * (high - low))
        return mean.value

    def cut_short(self, limit: Real) -> None:
        for index, curve in self._each():
            curve.new_height = self._height_at(index, limit)

    def advance(self) -> None:
        """Move the active lanes to the end of their step."""
        new_time = self.lanes.new_time
        for _, curve in self._each(Detail.PEAK):
            self._note_peak(curve, new_time, curve.new_height)
        for _, curve in self._each(Detail.CROSSINGS, Detail.AREA):
            curve.days_above += curve.days_above_in_step
            curve.last_day_above = where(curve.new_height > 0.0, new_time, curve.last_day_above)
        for _, curve in self._each():
            curve.height, curve.slope = curve.new_height, curve.new_slope
