"""Produces the weights of the trend method and of the ensemble.

It uses countries of jhu/2021-05-30 that the `backtest` scenario does not, and no province of any.
It needs JAX, which the `bench` extra brings.

    python benchmarks/tune_forecasts.py [--ensemble] [--write]

Without --ensemble it tunes trend.json, and with it ensemble.json; tune them in that order.
Without --write it only compares, and exits 1 if the weights that ship are not those that it finds.
"""

import argparse
import itertools
import json
import sys
from dataclasses import dataclass
from datetime import date, timedelta

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

import covidsim
from covidsim.forecasting.history import HORIZONS, LEVELS, MEDIAN, history_at, reported_weeks
from covidsim.forecasting.methods import ensemble, from_reference, trend
from covidsim.forecasting.scoring import scores
from covidsim.observation.cases import cases_of

jax.config.update("jax_enable_x64", True)

FIRST, LAST = date(2020, 5, 2), date(2021, 5, 1)
FEWEST = {"confirmed": 10_000, "deaths": 200}  # in all; a smaller country's score is mostly noise
LOG_SHARE = 1.0  # of the score of log counts, which keeps quiet periods calibrated too
RIDGE = 0.004
FOLDS = 4
TREND_DAYS_APART = 5  # between a country's reference dates
ENSEMBLE_DAYS_APART = 29  # wider, since each date needs a fit of the compartment model
MEMBERS = ("trend", "compartment", "baseline")  # the others are held near the first
WEIGHT_STEPS = 20  # so a member's weight is a multiple of 0.05
SAME_WEIGHT = 0.01  # a search on another machine may end this far from a weight that ships


@dataclass
class Examples:
    """An array for each, with a row for each region and reference date."""

    region: np.ndarray
    level: np.ndarray
    drift: np.ndarray
    spread: np.ndarray
    observed: np.ndarray
    baseline: np.ndarray  # its score

    def take(self, rows):
        return Examples(*(column[rows] for column in vars(self).values()))

    def score(self, quantiles):
        """The geometric mean over regions of the summed score over the baseline's."""
        own, flat = (
            np.bincount(self.region, x.sum(axis=1))[np.unique(self.region)]
            for x in (scores(quantiles, self.observed)["wis"], self.baseline)
        )
        return np.exp(np.log(own / flat).mean())

    def relative(self, quantiles):
        coverage = scores(quantiles, self.observed)["coverage_95"].mean()
        return f"score {self.score(quantiles):.3f}, 95% coverage {coverage:.3f}"


def histories(step):
    scenario = covidsim.load_scenario("backtest")
    judged = {scenario.dataset.find(name).path[0] for name in scenario.spec.regions}
    countries = [
        region
        for region in scenario.dataset.regions
        if len(region.path) == 1 and region.path[0] not in judged
    ]
    for number, region in enumerate(countries):
        wanted = [
            series for series, fewest in FEWEST.items() if np.nanmax(region.series[series].values) >= fewest
        ]
        for days in range(number % step, (LAST - FIRST).days + 1, step) if wanted else ():
            history = history_at(scenario, cases_of(scenario.dataset, region), FIRST + timedelta(days))
            for series in set(wanted) & history.daily.keys():
                if history.silence(series) < 7:
                    yield (
                        number,
                        history,
                        series,
                        reported_weeks(region, series, np.datetime64(history.reference) + 7 * HORIZONS),
                    )


def gather(step, methods=()):
    rows, answers = {series: [] for series in FEWEST}, {series: [] for series in FEWEST}
    for number, history, series, observed in histories(step):
        kind, *described = trend.features(history.daily, series)
        if kind == series:
            rows[series].append(
                (
                    number,
                    *described,
                    observed,
                    scores(from_reference("baseline", history)[series], observed)["wis"],
                )
            )
            answers[series].append([from_reference(method, history)[series] for method in methods])
    return {
        series: (Examples(*map(np.array, zip(*rows[series]))), np.array(answers[series])) for series in FEWEST
    }


def unpack(flat, examples):
    sizes = np.cumsum([len(HORIZONS) * examples.drift.shape[1], len(HORIZONS) * examples.spread.shape[1]])
    drift, spread, gaps = jnp.split(flat, sizes)
    shape = jnp.cumsum(jnp.append(0.0, np.diff(ndtri(LEVELS)) * jnp.exp(gaps)))
    # Each horizon's weights are steps from the one before, so that the ridge keeps them alike.
    drift, spread = (jnp.cumsum(part.reshape(len(HORIZONS), -1), axis=0) for part in (drift, spread))
    return {"drift": drift, "spread": spread, "shape": shape - shape[MEDIAN]}


def log_quantiles(weights, examples):
    median, width = (
        examples.level[:, None] + examples.drift @ weights["drift"].T,
        jnp.exp(examples.spread @ weights["spread"].T),
    )
    return median[..., None] + width[..., None] * weights["shape"]


def train(examples):
    _, region = np.unique(examples.region, return_inverse=True)
    flat_scores = np.bincount(region, examples.baseline.sum(axis=1))

    def pinball(errors):
        return 2 * jnp.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=-1)

    def loss(flat):
        logs = jnp.minimum(log_quantiles(unpack(flat, examples), examples), 25)
        own = pinball(examples.observed[..., None] - jnp.maximum(jnp.expm1(logs), 0)).sum(axis=1)
        relative = jnp.log(jax.ops.segment_sum(own, region, len(flat_scores)) / flat_scores).mean()
        on_logs = pinball(np.log1p(examples.observed)[..., None] - jnp.maximum(logs, 0)).mean()
        return relative + LOG_SHARE * jnp.log(on_logs) + RIDGE * (flat**2).sum()

    size = len(HORIZONS) * (examples.drift.shape[1] + examples.spread.shape[1]) + len(LEVELS) - 1
    with_slope = jax.jit(jax.value_and_grad(loss))
    found = minimize(
        lambda x: [np.asarray(y) for y in with_slope(x)],
        np.zeros(size),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": 300},
    )
    return unpack(found.x, examples)


def tune_trend(gathered):
    weights = {}
    for series, (examples, _) in gathered.items():
        held_out = np.empty((*examples.observed.shape, len(LEVELS)))
        for fold in range(FOLDS):
            rows = examples.region % FOLDS == fold
            held_out[rows] = np.expm1(
                np.maximum(log_quantiles(train(examples.take(~rows)), examples.take(rows)), 0)
            )
        print(
            f"{series}: {len(set(examples.region))} countries, each held out: {examples.relative(held_out)}"
        )
        weights[series] = {
            name: np.round(np.asarray(values), 4).tolist() for name, values in train(examples).items()
        }
    return weights


def tune_ensemble(gathered):
    """The weights with the lowest geometric mean of the case score and the death score.

    Every member keeps at least one step of weight. These countries also tuned `trend`, which flatters it,
    and no forecast should rest on one method alone.
    """

    def score(shares):
        both = [
            examples.score(ensemble.combine(answers.swapaxes(0, 1), np.array(shares)))
            for examples, answers in gathered.values()
        ]
        return np.exp(np.log(both).mean())

    grid = [
        tuple(count / WEIGHT_STEPS for count in steps)
        for steps in itertools.product(range(1, WEIGHT_STEPS), repeat=len(MEMBERS))
        if sum(steps) == WEIGHT_STEPS
    ]
    ranked = sorted(grid, key=score)
    for shares in ranked[:5]:
        print(f"{dict(zip(MEMBERS, shares))}: score {score(shares):.4f}")
    return dict(zip(MEMBERS, ranked[0]))


def largest_difference(first, second):
    """Between two sets of weights, which may be nested by name."""
    if isinstance(first, dict):
        if first.keys() != second.keys():
            return np.inf
        return max(largest_difference(first[name], second[name]) for name in first)
    return np.abs(np.subtract(first, second)).max()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--ensemble", action="store_true")
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    if options.ensemble:
        path = ensemble.WEIGHTS
        tuned = tune_ensemble(gather(ENSEMBLE_DAYS_APART, MEMBERS))
    else:
        path = trend.WEIGHTS
        tuned = tune_trend(gather(TREND_DAYS_APART))
    if options.write:
        path.write_text(json.dumps(tuned).replace("], ", "],\n ") + "\n")
        return
    difference = largest_difference(tuned, json.loads(path.read_text()))
    print(f"the largest difference from {path.name} is {difference:.4f}")
    if difference > SAME_WEIGHT:
        sys.exit("these are not the weights that ship; --write replaces them")


if __name__ == "__main__":
    main()
