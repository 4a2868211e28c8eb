"""YAML read into plain values that remember where they were written.

Scalars stay text until a schema gives them a type, so `ON` is a province and `1e-8` a number.
"""

import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from covidsim.errors import InputError, Place
from covidsim.inputs import limits
from covidsim.inputs.files import decode, read_bytes

Keys = tuple[str | int, ...]

_NULLS = ("", "~", "null", "Null", "NULL")
# These may be left empty, as when all beneath them is commented out. Any other blank is a value forgotten.
_SECTIONS = ("parameters", "initial", "interventions", "metrics", "sweep", "define", "outputs")
_CURLY_QUOTED = re.compile("[“‘„](.*)[”’“]")
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


@dataclass(frozen=True)
class Origin:
    place: Place
    folder: Path  # relative paths in the value start here
    layer: int = 0  # higher for a file or flag that overlays another
    is_setting: bool = False  # given with --set


@dataclass(frozen=True)
class Document:
    tree: Any
    origins: dict[Keys, Origin]
    checksums: dict[str, str] = field(default_factory=dict)

    def origin(self, keys: Keys) -> Origin:
        """That of the value, or of the nearest thing around it."""
        while keys and keys not in self.origins:
            keys = keys[:-1]
        return self.origins[keys]

    def error(self, keys: Keys, cause: str, hint: str = "") -> InputError:
        return InputError(cause, self.origin(keys).place, hint)

    def written(self, keys: Keys) -> Any:
        """The value as it stands in the file, or None."""
        value = self.tree
        for key in keys:
            value = value.get(key) if isinstance(value, dict) else None
        return value

    def without(self, *unwanted: str) -> "Document":
        return replace(self, tree={key: value for key, value in self.tree.items() if key not in unwanted})

    def part(self, key: str) -> "Document":
        inner = {keys[1:]: origin for keys, origin in self.origins.items() if keys[:1] == (key,)}
        return Document(self.tree[key], {(): self.origin((key,))} | inner)


def dotted(keys: Keys) -> str:
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")


def as_text(value: Any) -> Any:
    """Python values in the form that the YAML reader gives: scalars as text."""
    if isinstance(value, Mapping):
        return {str(key): as_text(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [as_text(item) for item in value]
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is None else str(value)


def read_document(path: Path) -> Document:
    content = read_bytes(path, limits.YAML_BYTES)
    document = parse_document(decode(content, str(path)), str(path), path.absolute().parent)
    if not isinstance(document.tree, dict):
        cause = "is empty" if document.tree is None else "must hold `key: value` lines"
        raise InputError(cause, Place(str(path)), "`covidsim new` writes a file to start from")
    return replace(document, checksums={str(path): hashlib.sha256(content).hexdigest()})


def parse_document(text: str, source: str, folder: Path, numbered: bool = True) -> Document:
    builder = _Builder(text, source, folder, numbered)
    try:
        return builder.build()
    except yaml.MarkedYAMLError as error:
        # An unclosed bracket or quote is noticed late; the context marks where it opened.
        unclosed = re.search("flow|quoted|simple key", error.context or "")
        mark = error.context_mark if unclosed else error.problem_mark
        place = builder.place(mark.line if mark else 0)
        hint = "check the indentation, the space after each colon, and that brackets and quotes are closed"
        if "\t" in place.text:
            hint = "indent with spaces, not tabs"
        raise InputError(f"is not valid YAML: {error.problem}", place, hint) from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(
            "holds characters that YAML forbids", Place(source), "save it as plain UTF-8"
        ) from None


def _hint_for_blank(key: str) -> str:
    if ":" in key:
        return "put a space after the colon"
    if key.replace(".", "").isdigit() or ")" in key:
        return "a comma ends a value inside { }: put the value in quotes, or write a number without commas"
    return "give it one, or write null to leave it out"


class _Builder:
    """Builds from parser events, so that limits apply before anything large exists."""

    def __init__(self, text: str, source: str, folder: Path, numbered: bool) -> None:
        self.lines = text.split("\n")
        self.source, self.folder, self.numbered = source, folder, numbered
        # Pasted text brings no-break and zero-width spaces, which look like nothing to its author.
        spaced = re.sub("[\u200b\ufeff]", "", text.replace("\u00a0", " "))
        spaced = re.sub(
            r"\A(\s*)```\w*\n|^```\s*\Z", lambda fence: "\n" * fence[0].count("\n"), spaced, flags=re.M
        )
        if not re.search(r"^ +[^ #\n]", spaced, re.M):  # with tabs alone, the nesting is clear
            spaced = re.sub(r"^\t+", lambda tabs: "  " * len(tabs[0]), spaced, flags=re.M)
        self.events: Iterator[Any] = yaml.parse(spaced, _LOADER)
        self.origins: dict[Keys, Origin] = {(): Origin(Place(source), folder)}
        self.anchors: dict[str, Any] = {}
        self.size = 0

    def place(self, line: int) -> Place:
        if not self.numbered:
            return Place(self.source)
        line = min(line, len(self.lines) - 1)
        return Place(self.source, line + 1, self.lines[line][:200])

    def line_of(self, event: Any) -> Place:
        return self.place(event.start_mark.line)

    def build(self) -> Document:
        tree = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                first = next(self.events)
                if (value := self.value(first, ())) is None:
                    continue
                if tree is not None:
                    raise self.refuse(first, "a second document starts here", "keep one document in a file")
                tree = value
        return Document(tree, self.origins)

    def refuse(self, event: Any, cause: str, hint: str) -> InputError:
        return InputError(cause, self.line_of(event), hint)

    def count(self, event: Any, depth: int) -> None:
        self.size += 1
        if depth > limits.YAML_DEPTH:
            raise self.refuse(event, f"is nested past the limit of {limits.YAML_DEPTH} levels", "flatten it")
        if self.size > limits.YAML_VALUES:
            cause = f"holds more than the limit of {limits.YAML_VALUES:,} values, with aliases expanded"
            raise self.refuse(event, cause, "use fewer aliases, or a range in place of a long list")

    def copy(self, value: Any, event: Any, depth: int) -> Any:
        self.count(event, depth)
        if isinstance(value, dict):
            return {key: self.copy(item, event, depth + 1) for key, item in value.items()}
        if isinstance(value, list):
            return [self.copy(item, event, depth + 1) for item in value]
        self.size += len(value or "") // 100  # so that a long text cannot be multiplied either
        return value

    def value(self, event: Any, keys: Keys) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refuse(event, f"*{event.anchor} is not defined above", "define it first, with &")
            return self.copy(self.anchors[str(event.anchor)], event, len(keys))
        self.count(event, len(keys))
        if event.tag and not re.fullmatch(r"!|tag:yaml.org,2002:(str|int|float|bool|map|seq)", event.tag):
            raise self.refuse(event, f"the tag {event.tag} is not supported", "write a plain value")
        result: Any
        if isinstance(event, yaml.ScalarEvent):
            quoted = _CURLY_QUOTED.fullmatch(event.value)
            result = (
                None if not event.style and event.value in _NULLS else quoted[1] if quoted else event.value
            )
        elif isinstance(event, yaml.SequenceStartEvent):
            result = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                self.origins[(*keys, len(result))] = Origin(self.place(item.start_mark.line), self.folder)
                result.append(self.value(item, (*keys, len(result))))
                if event.flow_style and len(result) > 1 and re.fullmatch("0[0-9]{2}", str(result[-1])):
                    cause = f"{result[-2]},{result[-1]} is read as two values"
                    raise self.refuse(item, cause, "write numbers in a list without commas, as in 1_000")
        else:
            result = self.mapping(keys)
        if event.anchor:
            self.anchors[event.anchor] = result
        return result

    def mapping(self, keys: Keys) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refuse(event, "a key must be plain text", "remove the extra brackets")
            inner = (*keys, key := event.value.strip())
            if key in own:
                first = self.origins[inner].place.line
                cause = f"{dotted(inner)} is repeated" + (f": it is also on line {first}" if first else "")
                raise self.refuse(event, cause, "keep one of the two")
            self.origins[inner] = Origin(self.line_of(event), self.folder)
            given = next(self.events)
            if not isinstance(given, yaml.ScalarEvent) or given.value or given.style:
                own[key] = self.value(given, inner)
            elif key in _SECTIONS:
                own[key] = {}
            else:
                raise self.refuse(event, f"{dotted(inner)} has no value", _hint_for_blank(key))
            if key == "<<":
                sources = own.pop(key)
                for source in sources if isinstance(sources, list) else [sources]:
                    if not isinstance(source, dict):
                        raise self.refuse(event, "<< needs a mapping", "write <<: *name")
                    merged = source | merged
        return merged | own
