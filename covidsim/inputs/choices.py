"""A choice that a hint leaves to the user, written like `weeks: CHOOSE iso or mmwr`."""

from collections.abc import Iterator
from typing import Any

from covidsim.errors import shorten
from covidsim.inputs.document import Document, Keys, dotted

CHOOSE = "CHOOSE"
MARK = f"{CHOOSE} "  # before the options, where they can be listed
_MOST_OPTIONS = 8


class Choice:
    def __init__(self, *options: str) -> None:
        self.options = options

    def __str__(self) -> str:
        shown = [*self.options[:_MOST_OPTIONS], *["another"] * (len(self.options) > _MOST_OPTIONS)]
        return MARK + " or ".join(shown)


def check_choices_are_made(document: Document) -> None:
    for keys, text in _open_choices(document.tree, ()):
        options = shorten(text.removeprefix(MARK), 200)
        hint = f"in place of {MARK}and the words after it, write {options}"
        cause = f"{dotted(keys)} is a choice that is still to be made"
        raise document.error(
            keys, cause, f"write your answer in place of {CHOOSE}" if text == CHOOSE else hint
        )


def _open_choices(tree: Any, keys: Keys) -> Iterator[tuple[Keys, str]]:
    if isinstance(tree, str) and (tree == CHOOSE or tree.startswith(MARK)):
        yield keys, tree
    elif isinstance(tree, dict | list):
        for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from _open_choices(value, (*keys, key))
