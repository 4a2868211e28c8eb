"""What a file leaves open, asked with a `data:` block for the user to paste.

The block is tried before it is offered. So it answers the further questions that the file would raise, and it never
leads back to the same refusal. What the file does not settle stays a marked choice, and is never guessed.
"""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import yaml

from covidsim.errors import InputError, Place
from covidsim.inputs.choices import MARK, Choice
from covidsim.surveillance.sources.manifest import public_name
from covidsim.surveillance.spec import DataSpec
from covidsim.surveillance.tables.request import Request, requests_of

Settings = dict[str, Any]  # as under `data`, where any value may be a Choice

_MOST_TRIALS = 5


class UnsettledError(InputError):
    """A refusal that `settings` would answer."""

    settings: Settings | None = None

    @classmethod
    def asking(cls, cause: str, place: Place | None, remedy: str, **settings: Any) -> Self:
        error = cls(cause, place, remedy)
        error.settings = settings
        return error


class UnknownLayoutError(UnsettledError):
    """The file has no header of a table that can be read."""


def with_tried_block(
    error: UnsettledError, request: Request, read: Callable[[Request], object]
) -> InputError:
    """The same refusal, with a hint that ends in the user's `data` and the settings that it lacks."""
    block = request.data.model_dump(mode="json", exclude_defaults=True)
    question, asked, offered = error, [error.cause], None
    while question.settings and len(asked) <= _MOST_TRIALS:
        block = _with_settings(block, request, question.settings)
        # Until the user has said which column holds what, a trial could only raise the wrong questions.
        roles = question.settings.get("columns", {}).values()
        following = (
            None if any(isinstance(x, Choice) for x in roles) else _next_question(block, request, read)
        )
        if following and following.cause in asked:
            break
        offered = block
        if not following:
            break
        question = following
        asked.append(following.cause)
    if offered is None:
        return type(error)(error.cause, error.place, error.hint)
    text = _as_yaml(offered)
    advice = (
        f"Put this block in the scenario, and answer each {MARK.strip()}"
        if MARK in text
        else "Check this block, and put it in the scenario"
    )
    return type(error)(error.cause, error.place, f"{error.hint}. {advice}:\n{text}")


def _next_question(
    block: Settings, request: Request, read: Callable[[Request], object]
) -> UnsettledError | None:
    """With the first option of each choice."""
    try:
        data = DataSpec.model_validate(_each_choice(block, lambda choice: choice.options[0]))
        for trial in requests_of(data):
            if trial.source == request.source:
                read(replace(trial, regions=request.regions))
    except UnsettledError as question:
        return question
    except (InputError, ValueError):
        pass  # a fault of another kind, which the user meets next
    return None


def _with_settings(block: Settings, request: Request, settings: Settings) -> Settings:
    if request.source == request.data.source:
        return _merged(block, settings)
    own = {key: value for key, value in settings.items() if key != "series"}
    series = dict.fromkeys(request.series, own)
    return _merged(_merged(block, {"series": series}), {"series": settings.get("series", {})})


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        merged = old | {key: _merged(old.get(key), value) for key, value in new.items()}
        return {key: value for key, value in merged.items() if value is not None}
    return list(dict.fromkeys([*old, *new])) if isinstance(old, list) and isinstance(new, list) else new


def _each_choice(tree: Any, change: Callable[[Choice], str]) -> Any:
    if isinstance(tree, dict):
        return {key: _each_choice(value, change) for key, value in tree.items()}
    return change(tree) if isinstance(tree, Choice) else tree


def _as_yaml(settings: Settings) -> str:
    block = _each_choice(settings, str)
    for part in (block, *block.get("series", {}).values()):
        if source := part.get("source"):
            inside = os.path.isabs(source) and source.startswith(os.getcwd() + os.sep)
            part["source"] = os.path.relpath(source) if inside else public_name(source)
        if where := part.get("where"):
            part["where"] = {
                name: x[0] if isinstance(x, list) and len(x) == 1 else x for name, x in where.items()
            }
    lines = ["data:"]
    for key, value in sorted(block.items(), key=lambda item: item[0] == "series"):
        if key != "series":
            lines.append(f"  {_inline({key: value})}")
        elif value:
            lines += ["  series:", *(f"    {_inline({name: given})}" for name, given in value.items())]
    return "\n".join(lines)


def _inline(pair: Settings) -> str:
    text = yaml.safe_dump(pair, default_flow_style=True, sort_keys=False, allow_unicode=True, width=10_000)
    return text.strip()[1:-1]
