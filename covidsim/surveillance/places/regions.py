"""Region names: a distinct one for each place, and choosing the one that a user means."""

from collections.abc import Callable, Sequence
from typing import Any

from covidsim.errors import BadValueError, listing, nearest, shorten, suggest
from covidsim.inputs.names import name_key
from covidsim.surveillance.places import codes
from covidsim.surveillance.places.codes import Path

CodesOf = Callable[[Path], frozenset[str]]

_MOST_LISTED = 20  # of more regions, the first in the alphabet are no help


def labels(paths: Sequence[Path]) -> list[str]:
    """A distinct name for each place: its own where that is enough."""
    short = [", ".join(reversed(path[1:])) or path[0] for path in paths]
    uses: dict[str, int] = {}
    for name in short:
        uses[name_key(name)] = uses.get(name_key(name), 0) + 1
    return [
        name
        if uses[name_key(name)] == 1 or not path[0]
        else f"{name}, {path[0]}"
        if path[1:]
        else f"{name} (country)"
        for name, path in zip(short, paths)
    ]


def matches(
    query: str, paths: Sequence[Path], names: Sequence[str], codes_of: CodesOf = codes.of_path
) -> list[int]:
    """The places that a query can mean. A name beats a code, and a province a county."""
    wanted = name_key(query)
    if query in names:
        return [names.index(query)]
    found = [i for i, path in enumerate(paths) if wanted in (name_key(path[-1]), name_key(names[i]))]
    if not any(len(paths[i]) < 3 for i in found):
        found = [i for i, path in enumerate(paths) if codes.meanings(query) & codes_of(path)] or found
    if not found and "," in query:
        inner, outer = query.rsplit(",", 1)
        within = codes.meanings(outer)
        for i in (i for i, path in enumerate(paths) if len(path) > 1):
            outers = (paths[i][:depth] for depth in range(1, len(paths[i])))
            inside = any(
                name_key(path[-1]) == name_key(outer) or within & codes.of_path(path) for path in outers
            )
            inside = inside or any(code[:2] in within for code in codes_of(paths[i]) if "-" in code)
            if inside and matches(inner.strip(), paths[i : i + 1], names[i : i + 1], codes_of):
                found.append(i)
    return [i for i in found if len(paths[i]) < 3] or found


def choose(query: str, paths: Sequence[Path], names: Sequence[str], codes_of: CodesOf = codes.of_path) -> int:
    """Raises BadValueError."""
    found = matches(query, paths, names, codes_of)
    if len(found) > 1:
        choices = listing(f'"{names[i]}"' for i in found)
        raise BadValueError(f"is {query}, which could be {len(found)} regions", f"write one of {choices}")
    if found:
        name = paths[found[0]][-1]
        by_code = name_key(query) not in (
            name_key(name),
            name_key(names[found[0]]),
        ) and codes.is_abbreviation(name)
        if by_code and len(possible := codes_of(paths[found[0]])) > 1:
            cause = f"is {query}, but the data's {name} could be {' or '.join(sorted(map(codes.name_of, possible)))}"
            raise BadValueError(cause, f"if it is the one that you mean, write {name}")
        return found[0]
    in_words = [codes.name_of(code) for path in paths if path[-1].isdigit() for code in codes_of(path)]
    if close := nearest(query, in_words) or nearest(query, names):
        hint = f"did you mean {close}?"
    elif len(names) > _MOST_LISTED:
        hint = f"the data have {len(names):,} regions, which `covidsim data export` prints"
    else:
        hint = suggest(query, names)
    for path in paths:
        if codes.is_abbreviation(path[-1]) and codes.meanings(path[-1]) & codes.meanings(query):
            taken_as = " or ".join(sorted(map(codes.name_of, codes_of(path)))) or "a code of the file's own"
            hint = f"going by the other regions, its {path[-1]} is {taken_as}; if that is wrong, write {path[-1]}"
    raise BadValueError(f"is {shorten(query)}, which is not in the data", hint)


def within_any(queries: Sequence[str], paths: Sequence[Path]) -> list[bool]:
    """For each place, whether it or a place that holds it could be meant by one of the queries."""
    every = sorted({path[:depth] for path in paths for depth in range(1, len(path) + 1) if any(path[:depth])})
    names, codes_of = labels(every), codes.in_context(every).__getitem__
    meant = {every[index] for query in queries for index in matches(query, every, names, codes_of)}
    return [not any(path) or any(path[: len(x)] == x for x in meant) for path in paths]


def known_names() -> list[str]:
    """The provinces of Canada and every country, for suggestions where there is no case file."""
    import pycountry

    provinces: Any = pycountry.subdivisions.get(country_code="CA")
    countries: Any = pycountry.countries
    return sorted(entry.name for entry in (*provinces, *countries))


def same_place(one: str, other: str) -> bool:
    return name_key(one) == name_key(other) or bool(codes.meanings(one) & codes.meanings(other))
