"""The main workload in other tools: final deaths and peak infected of Eastman's model, for (θ, duration) pairs.

Each restarts at the two switches, leaves out the recovered, and finds the peak by interpolating its samples.
"""

import numpy as np
from scipy.integrate import odeint
from scipy.interpolate import BPoly

N, BETA, GAMMA, ALPHA, DELTA = 14_570_000, 1.0223769, 0.1002, 0.1217, 0.01199
EXPOSED, INFECTED, START, DAYS = 0.00245489, 0.00055032, 52.0, 730.0
MIXING, DISTANCING = (BETA / N,) * 3, (BETA / N, BETA / N / 20, BETA / N / 100)
FLOOR = 1e-30  # the infected fall this far and come back, so a usual absolute tolerance would lose them

_STENCIL = np.arange(-3, 4)
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_STENCIL, increasing=True))
_FINE = np.linspace(-3, 3, 61)
# From a curve's value and two derivatives at both ends of a step to seven even samples of it.
_QUINTIC_HERMITE = np.array(
    [BPoly.from_derivatives([0, 1], unit.reshape(2, 3))(np.linspace(0, 1, 7)) for unit in np.eye(6)]
)


def peaks(curves):
    """The top of each evenly sampled row, from the polynomial through seven samples around the highest."""
    middle = np.clip(curves.argmax(axis=1), 3, curves.shape[1] - 4)
    coefficients = (np.take_along_axis(curves, middle[:, None] + _STENCIL, axis=1) @ _TO_POLYNOMIAL.T).T
    grid = np.polynomial.polynomial.polyval(_FINE, coefficients)
    best, rows = np.clip(grid.argmax(axis=1), 1, len(_FINE) - 2), np.arange(len(curves))
    left, here, right = (grid[rows, best + step] for step in (-1, 0, 1))
    with np.errstate(all="ignore"):
        shift = np.nan_to_num(np.clip(0.5 * (left - right) / (left - 2 * here + right), -1, 1))
    return np.maximum(
        np.polynomial.polynomial.polyval(_FINE[best] + 0.1 * shift, coefficients, tensor=False),
        grid.max(axis=1),
    )


def start(theta):
    return [
        share * total for total in (N - EXPOSED - INFECTED, EXPOSED, INFECTED) for share in (theta, 1 - theta)
    ] + [0.0 * theta]


def rates(state, mm, dm, dd):
    sd, sm, ed, em, id_, im, _ = state
    new_d, new_m = sd * (dd * id_ + dm * im), sm * (dm * id_ + mm * im)
    leaving = ALPHA + DELTA
    return [
        -new_d,
        -new_m,
        new_d - GAMMA * ed,
        new_m - GAMMA * em,
        GAMMA * ed - leaving * id_,
        GAMMA * em - leaving * im,
        DELTA * (id_ + im),
    ]


def stretches(duration):
    return (START, MIXING), (duration, DISTANCING), (DAYS - START - duration, MIXING)


def _one_by_one(runs, begin, advance, spacing):
    """`advance` returns the infected at evenly spaced times, and the deaths at the last."""
    results = np.empty((len(runs), 2))
    for row, (theta, duration) in enumerate(runs.tolist()):
        begin(theta)
        windows = []
        for length, contacts in stretches(duration):
            infected, deaths = advance(length, contacts, max(int(length / spacing), 7))
            first = min(max(infected.argmax() - 3, 0), len(infected) - 7)
            windows.append(infected[first : first + 7])
        results[row] = deaths, peaks(np.array(windows)).max()
    return results


def scipy_loop(runs, tolerance, spacing=1.0, floor=FLOOR):
    state = []

    def begin(theta):
        state[:] = start(theta)

    def advance(length, contacts, points):
        path = odeint(
            lambda y, _: rates(y.tolist(), *contacts),
            state,
            np.linspace(0, length, points),
            rtol=tolerance,
            atol=[floor] * 6 + [1e-9],
            mxstep=50_000,
        )
        state[:] = path[-1]
        return path[:, 4] + path[:, 5], state[6]

    return _one_by_one(runs, begin, advance, spacing)


def roadrunner_solver(stiff, floor):
    import antimony
    import roadrunner

    antimony.loadAntimonyString(f"""
        model distancing
          Sd -> Ed; Sd * (dd * Id + dm * Im); Sm -> Em; Sm * (dm * Id + mm * Im)
          Ed -> Id; {GAMMA} * Ed; Em -> Im; {GAMMA} * Em
          Id -> ; {ALPHA} * Id; Im -> ; {ALPHA} * Im; Id -> D; {DELTA} * Id; Im -> D; {DELTA} * Im
          Sd = 1; Sm = 1; Ed = 1; Em = 1; Id = 1; Im = 1; D = 1; mm = 0; dm = 0; dd = 0
        end""")
    runner = roadrunner.RoadRunner(antimony.getSBMLString("distancing"))
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    runner.timeCourseSelections = ["Id", "Im", "D"]
    runner.integrator.stiff = stiff
    order = [
        ["Sd", "Sm", "Ed", "Em", "Id", "Im", "D"].index(name) for name in runner.model.getFloatingSpeciesIds()
    ]

    def begin(theta):
        runner.model.setFloatingSpeciesAmounts(np.array(start(theta))[order])

    def advance(length, contacts, points):
        runner["mm"], runner["dm"], runner["dd"] = contacts
        try:
            path = np.asarray(runner.simulate(0, length, points))
        except RuntimeError:  # CVODE gave up at these tolerances
            path = np.zeros((points, 3))
        return path[:, 0] + path[:, 1], path[-1, 2]

    def solve(runs, tolerance):
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = tolerance, floor
        return _one_by_one(runs, begin, advance, 1.0)

    return solve


def around_the_top(times, values):
    """Seven even samples of the step that holds the peak, from a curve and two derivatives at diffrax's steps."""
    import jax.numpy as jnp

    top = jnp.where(jnp.isfinite(times), values[:, 0], 0).argmax()
    step = jnp.clip(top - (values[top, 1] < 0), 0, jnp.isfinite(times).sum() - 2) + jnp.arange(2)
    return (values[step] * jnp.diff(times[step]) ** jnp.arange(3)).ravel() @ _QUINTIC_HERMITE


def diffrax_function(solver_name):
    """Not yet compiled. Its arguments are the runs and the tolerance."""
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda t, y, contacts: jnp.stack(rates(y, *contacts)))

    def infected(_, y, contacts):
        slope = rates(y, *contacts)
        rising = slope[4] + slope[5]
        return jnp.stack([y[4] + y[5], rising, GAMMA * (slope[2] + slope[3]) - (ALPHA + DELTA) * rising])

    def one(run, tolerance):
        def advance(state, stretch):
            length, contacts = stretch
            saved = diffrax.SaveAt(
                subs=[diffrax.SubSaveAt(t1=True), diffrax.SubSaveAt(t0=True, steps=True, fn=infected)]
            )
            control = diffrax.PIDController(rtol=tolerance, atol=FLOOR)
            solution = diffrax.diffeqsolve(
                term,
                getattr(diffrax, solver_name)(),
                0.0,
                length,
                0.1,
                state,
                contacts,
                saveat=saved,
                stepsize_controller=control,
                adjoint=diffrax.ForwardMode(),
                max_steps=768,
            )
            return solution.ys[0][0], around_the_top(solution.ts[1], solution.ys[1])

        state, windows = jax.lax.scan(
            advance, jnp.stack(start(run[0])), tuple(map(jnp.array, zip(*stretches(run[1]))))
        )
        return state[6], windows

    return jax.jit(jax.vmap(one, (0, None)))


def diffrax_solver(solver_name, chunk=250):
    """Chunks that fit the processor's cache are faster than one batch of all the runs."""
    function = diffrax_function(solver_name)

    def solve(runs, tolerance):
        # Every chunk is full, so that nothing is compiled twice.
        padded = np.resize(runs, (-(-len(runs) // chunk) * chunk, 2))
        parts = [function(padded[first : first + chunk], tolerance) for first in range(0, len(padded), chunk)]
        deaths, windows = map(np.concatenate, zip(*parts))
        return np.column_stack([deaths, peaks(windows.reshape(-1, 7)).reshape(-1, 3).max(axis=1)])[
            : len(runs)
        ]

    return solve
