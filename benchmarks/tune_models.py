"""Learn the values of `us-flu-model` and `us-covid-model` from past seasons in all states, and print them.

    python benchmarks/tune_models.py flu [YEAR]    # YEAR leaves out the season that begins in that September

It fits the model `seasonal` to forecasts one to four weeks ahead. An extended Kalman filter stands in for the particle
filter, since its score is smooth and JAX can differentiate it.
"""

import json
import os
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.optimize import minimize

jax.config.update("jax_enable_x64", True)

DAY_ZERO, A_DAY, STEP = pd.Timestamp("2022-01-01"), 2 * np.pi / 365.25, 1.75
RATES = {"flu": {"onset": 1 / 1.5, "recovery": 1 / 2}, "covid": {"onset": 1 / 2.5, "recovery": 1 / 3}}
HIGHEST_STATE = np.array([0.0, -3.0, -3.0, 0.0, 0.7, 3.0])  # beyond it the linearisation runs away
# Each value's first guess and range.
LOGARITHMIC = {
    "beta": (0.65, 0.35, 1.5),
    "waning": (1 / 400, 1 / 2000, 1 / 90),
    "imported": (3e-6, 1e-7, 3e-4),
    "admitted_share": (0.003, 2e-4, 0.03),
    "beta_sd": (0.05, 0.01, 0.3),
    "beta_half_life": (21, 4, 200),
    "share_sd": (0.05, 0.01, 0.2),
    "share_half_life": (200, 14, 2000),
    "dispersion": (40, 10, 80),  # no more, since the newest weeks are revised and these final ones are not
    "infectious": (1e-4, 1e-5, 0.02),
    "immune": (0.25, 0.05, 0.7),
}
LINEAR = {
    "yearly": (0.15, 0.0, 0.6),
    "yearly_peak": (-10, -180, 180),
    "half_yearly": (0.05, 0.0, 0.3),
    "half_yearly_peak": (-10, -90, 90),
    "holidays": (0.1, 0.0, 0.6),
    "holidays_turn": (-7, -15, 5),
}


def admissions(virus):
    """Shaped (week, state), and each state's population. Earlier COVID-19 weeks are scaled from emergency visits."""
    hubs = Path(os.environ["COVIDSIM_DATA"]) / "hubs"
    rows = pd.read_parquet(hubs / virus / "target-data/time-series.parquet").sort_values("as_of")
    rows["target_end_date"] = pd.to_datetime(rows["target_end_date"])
    weeks = pd.date_range(DAY_ZERO, rows["target_end_date"].max(), freq="7D")[1:]
    wide = rows.pivot_table("observation", "target_end_date", ["target", "location"], "last").reindex(weeks)
    counts = wide[f"wk inc {virus} hosp"].drop(columns="US")
    if virus == "covid":
        visits = wide["wk inc covid prop ed visits"].reindex(columns=counts.columns)
        counts = counts.fillna(visits * counts.sum() / visits.where(counts.notna()).sum().replace(0, np.nan))
    places = pd.read_csv(hubs / "covid/auxiliary-data/locations.csv", dtype={"location": str})
    return counts, places.set_index("location")["population"][counts.columns].to_numpy(float)


def values_at(unit):
    ends = [np.log(x[1:]) for x in LOGARITHMIC.values()] + [x[1:] for x in LINEAR.values()]
    found = {
        name: low + u * (high - low) for name, u, (low, high) in zip([*LOGARITHMIC, *LINEAR], unit, ends)
    }
    return {name: jnp.exp(x) if name in LOGARITHMIC else x for name, x in found.items()}


def week(state, day, v):
    """The state is the logarithms of S, E, I and the week's admissions, as shares, and the two drifts."""

    def slopes(y, t):
        angle = A_DAY * (t - v["holidays_turn"])
        turn = (
            -v["holidays"]
            * jnp.sin(angle)
            / A_DAY
            / 8
            * jnp.exp(-((jnp.sin(angle / 2) / A_DAY / 4) ** 2) / 2)
        )
        waves = v["yearly"] * jnp.cos(A_DAY * (t - v["yearly_peak"]))
        waves += v["half_yearly"] * jnp.cos(2 * A_DAY * (t - v["half_yearly_peak"]))
        infected = (v["beta"] * jnp.exp(waves + turn) * jnp.exp(state[4]) * y[2] + v["imported"]) * y[0]
        onset, recovery = v["onset"] * y[1], v["recovery"] * y[2]
        return jnp.array(
            [v["waning"] * (1 - y[:3].sum()) - infected, infected - onset, onset - recovery, recovery]
        )

    def midpoint(y, t):
        return y + STEP / 2 * slopes(y + STEP / 4 * slopes(y, t), t + STEP / 4), None

    y = jax.lax.scan(midpoint, jnp.exp(state[:4]).at[3].set(0.0), day + STEP / 2 * jnp.arange(8))[0]
    logs = jnp.log(jnp.maximum(y, 1e-12)).at[3].add(jnp.log(v["admitted_share"]) + state[5])
    return jnp.append(logs, state[4:] * 2 ** (-7 / jnp.array([v["beta_half_life"], v["share_half_life"]])))


def forecasts(v, counts, people):
    """The mean and variance of log(1 + admissions), shaped (week, horizon), each made before its first week is seen."""
    noise = jnp.diag(jnp.array([0, 0, 0, 0, v["beta_sd"], v["share_sd"]]) ** 2)

    def predict(belief, day):
        slope, mean = jax.jacfwd(lambda x: (week(x, day, v),) * 2, has_aux=True)(belief[0])
        return ((mean, slope @ belief[1] @ slope.T + noise),) * 2

    def follow(belief, given):
        day, seen = given
        means, covariances = jax.lax.scan(predict, belief, day + 7.0 * jnp.arange(4))[1]
        expected = people * jnp.exp(means[:, 3])
        slope = expected / (expected + 1)
        variances = slope**2 * covariances[:, 3, 3] + 1 / v["dispersion"] + 1 / (expected + 1)
        gain = (seen >= 0) * covariances[0, :, 3] * slope[0] / variances[0]
        error, most = jnp.log1p(jnp.abs(seen)) - jnp.log1p(expected[0]), 4 * variances[0] ** 0.5
        mean = jnp.minimum(means[0] + gain * jnp.clip(error, -most, most), HIGHEST_STATE)
        left = covariances[0] - jnp.outer(gain, gain) * variances[0]
        return (mean, (left + left.T) / 2), (jnp.log1p(expected), variances)

    first = jnp.log(
        jnp.array([1 - v["immune"] - 2 * v["infectious"], v["infectious"], v["infectious"], 1, 1, 1])
    )
    return jax.lax.scan(follow, (first, 0 * noise), (7.0 * jnp.arange(len(counts)), counts))[1]


def score(unit, rates, counts, weights, people):
    """One state's negative log score, by Student's t. `counts` are shaped (week, horizon), with -1 for no report."""
    means, variances = forecasts(values_at(unit) | rates, counts[:, 0], people)
    errors = jnp.log1p(jnp.abs(counts)) - means
    return (weights * (jnp.log(variances) / 2 + 10.5 * jnp.log1p(errors**2 / variances / 20))).sum()


def tune(virus, held_out=None):
    counts, people = admissions(virus)
    is_used = ~counts.index.to_series().between("2024-05-01", "2024-11-01") | (
        virus == "covid"
    )  # few reported then
    if held_out:
        is_used &= ~counts.index.to_series().between(f"{held_out}-09-01", f"{held_out + 1}-08-31")
    # Busy weeks weigh more, as they do in a hub's score.
    busy = np.sqrt(counts.shift(1) / counts.mean()).fillna(0)
    ahead = np.stack([counts.shift(-x).fillna(-1).T for x in range(4)], axis=-1)
    usable = counts.notna().mul(is_used, axis=0).astype(float)
    weights = np.stack([(busy * usable.shift(-x).fillna(0)).T for x in range(4)], axis=-1)
    each = jax.vmap(score, (None, None, 0, 0, 0))
    total = jax.jit(
        jax.value_and_grad(lambda u: each(u, RATES[virus], ahead, weights / weights.sum(), people).sum())
    )
    guesses = [np.log(x) for x in LOGARITHMIC.values()] + list(LINEAR.values())
    start = [(x - low) / (high - low) for x, low, high in guesses]
    found = minimize(
        total, start, jac=True, bounds=[(0, 1)] * len(start), options={"maxfun": 120, "ftol": 1e-6}
    )
    return (
        {name: float(f"{x:.3g}") for name, x in values_at(found.x).items()}
        | RATES[virus]
        | {"score": found.fun}
    )


def as_settings(virus, v):
    """By address. The share's drift is doubled: particles cannot leap as far into a tail as a Kalman filter can."""
    rates = ("beta", "waning", "imported", "admitted_share", *RATES[virus], *LINEAR)
    people = {"E": v["infectious"], "I": v["infectious"], "R": v["immune"]}
    return {f"parameters.{name}": v[name] for name in rates} | {
        "drift.beta": {"sd": v["beta_sd"], "half_life": v["beta_half_life"]},
        "drift.admitted_share": {"sd": 2 * v["share_sd"], "half_life": v["share_half_life"]},
        f"fit.observe.wk inc {virus} hosp.dispersion": v["dispersion"],
        "fit.tie": {f"initial.{name}": f"{share} * N" for name, share in people.items()},
    }


if __name__ == "__main__":
    print(json.dumps(as_settings(sys.argv[1], tune(sys.argv[1], *map(int, sys.argv[2:]))), indent=2))
