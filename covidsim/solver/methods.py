"""Integration methods as data. Both solver paths step from these coefficients."""

from dataclasses import dataclass

from covidsim.solver import dop853

Weights = tuple[float, ...]


@dataclass(frozen=True)
class Method:
    name: str
    order: int
    # Runge-Kutta: each row combines the slopes so far into the next stage; the last gives the new state.
    stages: tuple[Weights, ...] = ()
    error: Weights = ()  # embedded estimate, over every slope and that of the new state
    rough_error: Weights = ()  # a second estimate of lower order, which tells how far to trust the first
    # Interpolation within a step is cubic Hermite, plus one term of higher degree for each row of `dense`.
    dense: tuple[Weights, ...] = ()
    dense_stages: tuple[Weights, ...] = ()  # further stages that only those terms need
    # Multistep: the weights of past slopes, newest first, for the first, second, ... step.
    history: tuple[Weights, ...] = ()

    @property
    def fixed_step(self) -> bool:
        return bool(self.stages or self.history) and not self.error


EULER = Method("euler", 1, stages=((1.0,),))

RK4 = Method("rk4", 4, stages=((1 / 2,), (0, 1 / 2), (0, 0, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6)))

# Yawney and Gadsden's equations 36 to 40. The five-step formula has order 5, but the Euler step that
# starts it leaves an error of order 2.
ADAMS_BASHFORTH = Method(
    "adams-bashforth",
    2,
    history=(
        (1.0,),
        (3 / 2, -1 / 2),
        (23 / 12, -16 / 12, 5 / 12),
        (55 / 24, -59 / 24, 37 / 24, -9 / 24),
        (1901 / 720, -2774 / 720, 2616 / 720, -1274 / 720, 251 / 720),
    ),
)

DOPRI5 = Method(
    "dopri5",
    5,
    stages=(
        (1 / 5,),
        (3 / 40, 9 / 40),
        (44 / 45, -56 / 15, 32 / 9),
        (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
        (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
        (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
    ),
    error=(71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40),
    dense=(
        (
            -12715105075 / 11282082432,
            0,
            87487479700 / 32700410799,
            -10690763975 / 1880347072,
            701980252875 / 199316789632,
            -1453857185 / 822651844,
            69997945 / 29380423,
        ),
    ),
)

DOP853 = Method(
    "dop853",
    8,
    stages=dop853.STAGES,
    error=dop853.FIFTH_ORDER_ERROR,
    rough_error=dop853.THIRD_ORDER_ERROR,
    dense=dop853.DENSE,
    dense_stages=dop853.DENSE_STAGES,
)

LSODA = Method("lsoda", 12)  # SciPy's, which varies its order up to this

METHODS = {method.name: method for method in (EULER, RK4, ADAMS_BASHFORTH, DOPRI5, DOP853, LSODA)}
