"""Running independent tasks, with their results in order. `workers` chooses where."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
F = TypeVar("F")  # a future


class Executor:
    """This one runs each task in the caller's thread."""

    width = 1  # how many tasks run at once

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        """Results come in the tasks' order, and only a few tasks are taken ahead."""
        return map(function, tasks)


def in_order(submit: Callable[[T], F], wait: Callable[[F], R], tasks: Iterable[T], ahead: int) -> Iterator[R]:
    remaining = iter(tasks)
    pending = deque(map(submit, itertools.islice(remaining, ahead)))
    while pending:
        result = wait(pending.popleft())
        pending.extend(map(submit, itertools.islice(remaining, 1)))
        yield result
