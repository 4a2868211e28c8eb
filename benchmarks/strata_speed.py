"""Stratified models on one core: a 16-age SEIR against SciPy and diffrax, and 208 cells against few.

The contact matrices are synthetic: most contacts are with similar ages, or in the same place.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import peers
from common import finish, medians, processor_name, report
from scipy.integrate import odeint
from workload import ACCURACY, error

import covidsim
from covidsim.scenario.runs.metrics import Measure
from covidsim.solver.kernel import cache, launch, machine

POPULATION, SEED, DAYS = 1e7, 100, 365
ONSET, RECOVERY, DEATH = 0.25, 0.2, 0.002
BETAS = np.linspace(0.025, 0.07, 1024)


def axis(prefix, count, daily_contacts, reach):
    shares = np.linspace(2, 1, count) / np.linspace(2, 1, count).sum()
    closeness = np.exp(-np.abs(np.arange(count)[:, None] - np.arange(count)) / reach) * shares
    contacts = daily_contacts * closeness / (shares @ closeness.sum(axis=1))
    return {"groups": [f"{prefix}{index}" for index in range(count)], "sizes": shares, "contacts": contacts}


AGES = axis("age", 16, 12, 3)


def scenario_with(strata, betas=BETAS):
    """No metric needs D, so only S, E, I and R are integrated."""
    return {
        "model": "seird",
        "population": POPULATION,
        "days": DAYS,
        "strata": strata,
        "parameters": {"beta": 0.04, "gamma": ONSET, "alpha": RECOVERY, "delta": DEATH},
        "initial": {"I": SEED},
        "metrics": {"recovered": {"final": "R"}, "peak": {"peak": "I"}},
        "sweep": {"parameters.beta": betas},
    }


def rates(state, beta, stack):
    s, e, i, _ = state.reshape(4, -1)
    new = beta * s * (PER_PERSON @ i)
    return stack([-new, new - ONSET * e, ONSET * e - (RECOVERY + DEATH) * i, RECOVERY * i])


PER_PERSON = AGES["contacts"] / (POPULATION * AGES["sizes"])
START = np.kron([POPULATION - SEED, 0, SEED, 0], AGES["sizes"])


def scipy_loop(betas, tolerance, spacing=0.5):
    days = np.linspace(0, DAYS, round(DAYS / spacing) + 1)
    function = lambda state, _, beta: rates(state, beta, np.concatenate)  # noqa: E731
    paths = np.array([odeint(function, START, days, (beta,), rtol=tolerance, atol=1e-12) for beta in betas])
    totals = paths.reshape(len(betas), len(days), 4, -1).sum(axis=3)
    return np.column_stack([totals[:, -1, 3], peers.peaks(totals[:, :, 2])])


def diffrax_solver(name, chunk=128):
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda _, state, beta: rates(state, beta, jnp.concatenate))

    def infected(_, state, beta):
        """With two derivatives, from which the peak follows by interpolation, at no cost in dense output."""
        totals, slopes = (x.reshape(4, -1).sum(axis=1) for x in (state, rates(state, beta, jnp.concatenate)))
        return jnp.stack([totals[2], slopes[2], ONSET * slopes[1] - (RECOVERY + DEATH) * slopes[2]])

    def one(beta, tolerance):
        saved = [diffrax.SubSaveAt(t1=True), diffrax.SubSaveAt(t0=True, steps=True, fn=infected)]
        solution = diffrax.diffeqsolve(
            term,
            getattr(diffrax, name)(),
            0.0,
            DAYS,
            0.1,
            jnp.array(START),
            beta,
            saveat=diffrax.SaveAt(subs=saved),
            stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=1e-6),
            adjoint=diffrax.ForwardMode(),
            max_steps=512,
            throw=False,
        )
        return solution.ys[0][0, -16:].sum(), peers.around_the_top(solution.ts[1], solution.ys[1])

    function = jax.jit(jax.vmap(one, (0, None)))

    def solve(betas, tolerance):
        parts = [function(betas[first : first + chunk], tolerance) for first in range(0, len(betas), chunk)]
        recovered, windows = map(np.concatenate, zip(*parts))
        return np.column_stack([recovered, peers.peaks(windows)])

    return solve


def at_loosest_tolerance(name, solve, reference):
    for tolerance in (10 ** np.arange(-5, -12.1, -0.5)).tolist():
        if all(
            error(solve(BETAS[runs], tolerance), reference[runs]) <= ACCURACY
            for runs in (np.s_[::8], np.s_[:])
        ):
            print(f"        {name}: relative tolerance {tolerance:.0e}", flush=True)
            return partial(solve, BETAS, tolerance)
    sys.exit(f"{name} never reached the accuracy")


def sweeper(given):
    return partial(covidsim.sweep, covidsim.load_scenario(given), jobs=1)


def against_peers():
    reference = scipy_loop(BETAS, 1e-12, spacing=0.25)
    ours = sweeper(scenario_with({"age": AGES}))
    table = ours().tables["sweep"]
    report(
        "covidsim's error",
        error(np.column_stack([table["recovered"], table["peak"]]), reference),
        at_most=ACCURACY,
    )
    solvers = {"odeint": scipy_loop, "Tsit5": diffrax_solver("Tsit5"), "Dopri8": diffrax_solver("Dopri8")}
    jobs = [at_loosest_tolerance(name, solve, reference) for name, solve in solvers.items()]
    own, scipy, *diffrax = medians(5, ours, *jobs)
    report(
        "16 ages, times the SciPy loop",
        scipy / own,
        at_least=100,
        detail=f"{own:.3f} s against {scipy:.1f} s",
    )
    report("16 ages, times diffrax", min(diffrax) / own, at_least=10, detail=f"against {min(diffrax):.2f} s")


def with_more_groups():
    """With all five compartments integrated."""
    deaths = {"metrics": {"recovered": {"final": "R"}, "deaths": {"final": "D"}, "peak": {"peak": "I"}}}
    three, sixteen, many = (
        scenario_with(strata, BETAS[::4]) | deaths
        for strata in (
            {"age": axis("age", 3, 12, 3)},
            {"age": AGES},
            {"age": AGES, "place": axis("place", 13, 1, 0.3)},
        )
    )

    def compiler(given):
        problem = Measure(covidsim.load_scenario(given)).runs.problem
        return partial(cache._compile, launch.Launcher(problem).spec, machine.host())

    few, large = medians(11, compiler(three), compiler(many))
    report("compiling 208 cells over 3", large / few, at_most=2, detail=f"{large:.2f} s against {few:.2f} s")
    jobs = [sweeper(sixteen), sweeper(many)]
    medians(1, *jobs)  # compiles
    small, large = medians(11, *jobs)
    report(
        "a run of 208 cells over one of 16",
        large / small,
        at_most=20,
        detail=f"{large:.3f} s against {small:.3f} s",
    )


def with_longer_inputs(folder):
    """Transmission follows a synthetic series of daily values."""

    def scenario(years):
        days = np.arange(365 * years + 1)
        path = folder / f"{years}.csv"
        betas = np.random.default_rng(0).uniform(0.3, 0.4, len(days))
        np.savetxt(path, np.column_stack([days, betas]), ["%d", "%.4f"], ",", header="day,beta", comments="")
        given = {"model": "sleaiqrd", "population": POPULATION, "days": days[-1], "initial": {"I": SEED}}
        sweep = {"initial.I": np.arange(1, 257)}
        return given | {"changes": {"beta": {"source": path, "column": "beta"}}, "sweep": sweep}

    for command in (partial(covidsim.sweep, jobs=1), covidsim.simulate):
        jobs = [
            lambda x=x, command=command: command(covidsim.load_scenario(x)) for x in map(scenario, (2, 20))
        ]
        jobs[0]()  # compiles
        short, long = medians(3, *jobs)
        name = "simulate" if command is covidsim.simulate else "sweep"
        report(
            f"{name}, 20 years of daily inputs over 2",
            long / short,
            at_most=11,
            detail=f"{long:.2f} s against {short:.2f} s",
        )


if __name__ == "__main__":
    print(processor_name())
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # JAX would take every core
    with_more_groups()
    with tempfile.TemporaryDirectory() as temporary:
        with_longer_inputs(Path(temporary))
    against_peers()
    finish()
