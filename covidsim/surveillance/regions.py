"""Region names: aliases, codes, and choosing the one that a user means."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

from covidsim.errors import BadValueError, listing, shorten, suggest
from covidsim.inputs.names import fold

Path = tuple[str, ...]

# Names in use that ISO 3166 lacks, by the code they stand for.
_ALIASES = {
    "US": "America",
    "GB": "UK, Britain, Great Britain",
    "KR": "Korea South, Korea, Republic of Korea",
    "KP": "Korea North",
    "RU": "Russia",
    "TR": "Turkey",
    "MM": "Burma",
    "CN": "Mainland China",
    "CI": "Ivory Coast",
    "CV": "Cape Verde",
    "CD": "Congo, Congo Kinshasa, DRC, DR Congo, Democratic Republic of Congo, "
    "Democratic Republic of the Congo",
    "CG": "Congo Brazzaville",
    "PS": "Palestine, West Bank and Gaza",
    "VA": "Holy See, Vatican",
    "BN": "Brunei",
    "SZ": "Swaziland",
    "MK": "Macedonia",
    "TL": "Timor, East Timor",
    "AE": "UAE",
    "NL": "Holland, The Netherlands, Netherlands Kingdom of the",
    "FM": "Micronesia",
    "CA-QC": "PQ, Que",
    "CA-ON": "Ont",
    "CA-PE": "PEI",
    "CA-NT": "NWT",
    "CA-NL": "Newfoundland, Nfld",
    "CA-YT": "Yukon Territory",
    "US-DC": "Washington DC",
}


@cache
def _codes() -> dict[str, set[str]]:
    """Each folded name or abbreviation, and the ISO 3166 codes that it can stand for."""
    import pycountry

    names = {code: aliases.split(", ") for code, aliases in _ALIASES.items()}
    entry: Any
    for entry in pycountry.countries:
        fields = ("name", "alpha_2", "alpha_3", "official_name", "common_name")
        spellings = {field: value for field, value in entry if field in fields}
        names.setdefault(entry.alpha_2, []).extend(spellings.values())
    for entry in pycountry.subdivisions:
        if entry.country_code in ("CA", "US", "AU"):
            names.setdefault(entry.code, []).extend([entry.name, entry.code, entry.code[3:]])
    codes: dict[str, set[str]] = {}
    for code, spellings_of_code in names.items():
        for name in spellings_of_code:
            codes.setdefault(fold(name), set()).add(code)
    return codes


@lru_cache(maxsize=100_000)
def codes_of(path: Path) -> set[str]:
    """What a place in a file can be, given the country that the file puts it in."""
    codes = _codes().get(fold(path[-1]), set())
    if len(path) == 1:
        return {code for code in codes if "-" not in code} or codes
    if not path[0]:
        return codes
    countries = codes_of(path[:1])
    return set() if len(path) > 2 else {code for code in codes if code[:2] in countries} or codes


def labels(paths: Sequence[Path]) -> list[str]:
    """A distinct name for each place: its own where that is enough."""
    short = [", ".join(reversed(path[1:])) or path[0] for path in paths]
    uses: dict[str, int] = {}
    for name in short:
        uses[fold(name)] = uses.get(fold(name), 0) + 1
    return [
        name
        if uses[fold(name)] == 1 or not path[0]
        else f"{name}, {path[0]}"
        if path[1:]
        else f"{name} (country)"
        for name, path in zip(short, paths)
    ]


def matches(query: str, paths: Sequence[Path], names: Sequence[str]) -> list[int]:
    """The places that a query can mean. A name beats a code, and a province a county."""
    wanted = fold(query) or query
    if query in names:
        return [names.index(query)]
    found = [i for i, path in enumerate(paths) if wanted in (fold(path[-1]), fold(names[i]))]
    if not any(len(paths[i]) < 3 for i in found):
        codes = _codes().get(wanted, set())
        found = [i for i, path in enumerate(paths) if codes & codes_of(path)] or found
    if not found and "," in query:
        inner, outer = query.rsplit(",", 1)
        within = _codes().get(fold(outer), set())
        for i in (i for i, path in enumerate(paths) if len(path) > 1):
            outers = (paths[i][:depth] for depth in range(1, len(paths[i])))
            inside = any(fold(path[-1]) == fold(outer) or within & codes_of(path) for path in outers)
            if inside and matches(inner.strip(), paths[i : i + 1], names[i : i + 1]):
                found.append(i)
    return [i for i in found if len(paths[i]) < 3] or found


def choose(query: str, paths: Sequence[Path], names: Sequence[str]) -> int:
    """Raises BadValueError."""
    found = matches(query, paths, names)
    if len(found) == 1:
        return found[0]
    if found:
        choices = listing(f'"{names[i]}"' for i in found)
        raise BadValueError(f"is {query}, which could be {len(found)} regions", f"write one of {choices}")
    raise BadValueError(f"is {shorten(query)}, which is not in the data", suggest(query, names))


def known_names() -> list[str]:
    """The provinces of Canada and every country, for suggestions where there is no case file."""
    import pycountry

    provinces: Any = pycountry.subdivisions.get(country_code="CA")
    countries: Any = pycountry.countries
    return sorted(entry.name for entry in (*provinces, *countries))


def same_place(one: str, other: str) -> bool:
    return fold(one) == fold(other) or bool(codes_of(("", one)) & codes_of(("", other)))


def is_known(name: str) -> bool:
    return fold(name) in _codes()
