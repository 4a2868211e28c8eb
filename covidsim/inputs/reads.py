"""Recording which of a scenario's values a command reads, so that it can say when a flag has changed nothing."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_recordings: list[set[str]] = []  # shared with the command's threads
_is_checking = ContextVar("is_checking", default=False)


def note_read(*addresses: str) -> None:
    if _recordings and not _is_checking.get():
        _recordings[-1].update(addresses)


@contextmanager
def only_checking() -> Iterator[None]:
    """A command checks even the values that it does not use, and that is no use of them."""
    token = _is_checking.set(True)
    try:
        yield
    finally:
        _is_checking.reset(token)


@contextmanager
def recording(fields: Mapping[tuple[type, str], Callable[[Any], str]]) -> Iterator[set[str]]:
    """Yields the addresses that are read. `fields` gives, for an attribute of a class, the address in an instance.

    Only those attributes are watched, and only meanwhile, so that nothing else is slowed down.
    """

    def watched(name: str, address_in: Callable[[Any], str]) -> property:
        def read(owner: object) -> object:
            note_read(address_in(owner))
            return vars(owner)[name]

        return property(read, lambda owner, value: vars(owner).__setitem__(name, value))

    _recordings.append(set())
    for (kind, name), address_in in fields.items():
        setattr(kind, name, watched(name, address_in))
    try:
        yield _recordings[-1]
    finally:
        _recordings.pop()
        for kind, name in fields:
            delattr(kind, name)
