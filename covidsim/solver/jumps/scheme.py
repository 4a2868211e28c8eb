"""The constants of the two jump methods, and the order in which a leap takes the flows."""

from enum import IntEnum

from covidsim.solver.system import System

# While a rate or a watch changes with time, events see the time in the middle of slices this many days long.
SLICE = 1 / 32
JUST_AFTER = 1e-9  # days; at the start of a step on day 30, `t > 30` already holds
ROUNDING = 1e-9  # a rate may be this far below zero

# A leap is halved until no compartment is expected to lose more than this share of its people, and no infected one
# to gain more.
MOST_LEAVING = 0.125
SHORTEST_LEAP = 1e-7  # days
FEW_EVENTS = 64  # with fewer expected in a leap, they are drawn one by one, which is exact and little slower
# The flows in and out of an infected compartment with fewer people are drawn singly, while the others leap.
FEW_INFECTED = 20
MOST_SINGLE = 8.0  # expected events of such flows in a leap; if there are more, they leap too
# A leap is halved until each trigger's level is this many standard deviations away, or until the events that bear on
# triggers are expected at most MOST_WATCHED times in it. Those are then drawn singly.
SAFE_DEVIATIONS = 5.0
MOST_WATCHED = 1.0
FEWEST_TO_RESPOND = 1.0  # expected people; a late response could take a smaller flow below zero

# The classical Runge-Kutta method.
NODES = (0.0, 0.5, 0.5, 1.0)
WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)

TICKS_A_DAY = 2**26  # a moment is rounded to a tick before random numbers are derived from it


class Purpose(IntEnum):
    """Keeps the random numbers of one use apart from those of another."""

    START = 0  # and, with the index of its name, a drift
    EVENT = 1
    LEAP = 2
    MOVE = 3
    FIRST_EVENT = 4


class LeapDraw(IntEnum):
    """A leap's own random numbers. Their indices come before those of the flows."""

    HAZARD = 0
    CHOICE = 1
    CURVE = 2  # for what the watched curves do between its ends


def leap_order(system: System) -> list[tuple[int | None, list[int]]]:
    """Each source with its transfers, upstream first, so that those who arrive in a leap can also leave in it.

    Births come first, under the source None. Where flows form a loop, it is opened at the first that was written.
    """
    exits: dict[int | None, list[int]] = {}
    for index, transfer in enumerate(system.transfers):
        exits.setdefault(next(iter(transfer.sources), None), []).append(index)
    seen: set[int | None] = {None}
    downstream_first: list[int | None] = []

    def visit(source: int | None) -> None:
        if source in exits and source not in seen:
            seen.add(source)
            for index in exits[source]:
                for target in system.transfers[index].targets:
                    visit(target)
            downstream_first.append(source)

    for source in exits:
        visit(source)
    return [(source, exits[source]) for source in (None, *reversed(downstream_first)) if source in exits]
