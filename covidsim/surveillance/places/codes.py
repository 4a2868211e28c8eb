"""What a region's name or abbreviation stands for, as ISO 3166 codes such as CA or US-CA.

An abbreviation has many meanings. CA is Canada among FR and DE, and California among TX and DE.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

from covidsim.inputs.names import fold

Path = tuple[str, ...]  # from the country down; a first name of "" is an unknown country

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

_NAMED_PROVINCES = ("CA", "US", "AU")  # the countries whose provinces are known by name as well
_COUNTRIES = ""  # the family of all countries. Any other family is a country with its provinces.

# The US hubs name states by their FIPS numbers.
_FIPS = {
    pair[:2]: f"US-{pair[2:]}"
    for pair in """
        01AL 02AK 04AZ 05AR 06CA 08CO 09CT 10DE 11DC 12FL 13GA 15HI 16ID 17IL 18IN 19IA 20KS 21KY 22LA 23ME 24MD
        25MA 26MI 27MN 28MS 29MO 30MT 31NE 32NV 33NH 34NJ 35NM 36NY 37NC 38ND 39OH 40OK 41OR 42PA 44RI 45SC 46SD
        47TN 48TX 49UT 50VT 51VA 53WA 54WV 55WI 56WY 60AS 66GU 69MP 72PR 78VI
    """.split()  # noqa: SIM905
}
_MOST_STATES = 40  # so many valid FIPS numbers are no coincidence


@cache
def _by_name() -> dict[str, frozenset[str]]:
    import pycountry

    names = {code: aliases.split(", ") for code, aliases in _ALIASES.items()}
    entry: Any
    for entry in pycountry.countries:
        fields = ("name", "alpha_2", "alpha_3", "official_name", "common_name")
        names.setdefault(entry.alpha_2, []).extend(value for field, value in entry if field in fields)
    for entry in pycountry.subdivisions:
        if entry.country_code in _NAMED_PROVINCES:
            names.setdefault(entry.code, []).extend([entry.name, entry.code, entry.code[3:]])
    codes = defaultdict(set)
    for code, spellings in names.items():
        for name in spellings:
            codes[fold(name)].add(code)
    return {name: frozenset(found) for name, found in codes.items()}


@cache
def _other_provinces() -> dict[str, set[str]]:
    """Every other country's provinces by abbreviation, such as BY for Bavaria."""
    import pycountry

    codes = defaultdict(set)
    entry: Any
    for entry in pycountry.subdivisions:
        if entry.country_code not in _NAMED_PROVINCES and entry.code[3:].isalpha():
            codes[entry.code[3:].casefold()].add(entry.code)
    return dict(codes)


@cache
def _provinces_by_name() -> dict[str, set[str]]:
    """Every country's provinces, such as Belgium's Luxembourg."""
    import pycountry

    codes = defaultdict(set)
    entry: Any
    for entry in pycountry.subdivisions:
        codes[fold(entry.name)].add(entry.code)
    return dict(codes)


def is_place(name: str) -> bool:
    """Whether it is a country or a province anywhere."""
    return is_known(name) or fold(name) in _provinces_by_name()


def rival_country(name: str, neighbours: Sequence[str]) -> str | None:
    """The country of a province that shares its name with a country, unless the neighbours speak for that country.

    Luxembourg is a country beside France and Germany, and a province beside Namur or beside names that are unknown.
    """
    whole = {code for code in meanings(name) if "-" not in code}
    rivals = {code[:2] for code in _provinces_by_name().get(fold(name), ())} - whole if whole else set()
    if not (rivals and neighbours):
        return None
    homes = [{code[:2] for code in _provinces_by_name().get(fold(other), ())} for other in neighbours]
    for_the_country = sum(
        bool(own & whole) or any("-" not in code for code in meanings(other))
        for other, own in zip(neighbours, homes)
    )
    rival = max(sorted(rivals), key=lambda country: sum(country in own for own in homes))
    return rival if sum(rival in own for own in homes) >= for_the_country else None


def likelier_home(name: str, code: str, neighbours: Sequence[str]) -> str | None:
    """Another country with a province of this name, and with more of the neighbours than the known province's has.

    Florida is Uruguay's beside Montevideo.
    """
    homes = [{own[:2] for own in _provinces_by_name().get(fold(other), ())} for other in neighbours]
    countries = [code[:2], *sorted(own[:2] for own in _provinces_by_name().get(fold(name), ()))]
    likeliest = max(countries, key=lambda country: sum(country in own for own in homes))
    return None if likeliest == code[:2] else likeliest


def provinces_among(names: Sequence[str], country: str) -> list[str]:
    """Those that are provinces of the country of this name."""
    whole = meanings(country)
    return [x for x in names if any(code[:2] in whole for code in _provinces_by_name().get(fold(x), ()))]


def meanings(name: str) -> frozenset[str]:
    """All that a name can stand for, with nothing else to go by."""
    return _by_name().get(fold(name), frozenset())


def is_known(name: str) -> bool:
    return bool(meanings(name))


def is_abbreviation(name: str) -> bool:
    return len(fold(name)) <= 3


def name_of(code: str) -> str:
    import pycountry

    entry: Any = (
        pycountry.subdivisions.get(code=code) if "-" in code else pycountry.countries.get(alpha_2=code)
    )
    return str(entry.name)


@lru_cache(maxsize=100_000)
def of_path(path: Path) -> frozenset[str]:
    """What a place can be, given only the country that it is put in."""
    codes = meanings(path[-1])
    if len(path) == 1:
        return frozenset(code for code in codes if "-" not in code) or codes
    if not path[0]:
        return codes
    if len(path) > 2:
        return frozenset()
    countries = of_path(path[:1])
    inside = frozenset(code for code in codes if code[:2] in countries)
    # Greenland, listed under Denmark, is still Greenland. BY, listed under Germany, is not Belarus.
    return inside or (frozenset() if is_abbreviation(path[-1]) else codes)


def us_states(names: Sequence[str]) -> dict[str, str]:
    """The code of each FIPS number, if these are the locations of a US hub. Otherwise nothing."""
    numbers = [name for name in names if name.upper() != "US"]
    if not all(name.zfill(2) in _FIPS for name in numbers):
        return {}
    if len(numbers) == len(names) and len(numbers) < _MOST_STATES:
        return {}
    return {name: _FIPS[name.zfill(2)] for name in numbers}


def in_context(paths: Sequence[Path]) -> dict[Path, frozenset[str]]:
    """What each place of one dataset can be. Those that no country holds are judged by one another."""
    found = {path: of_path(path) for path in paths}
    countries = [path for path in paths if len(path) == 1 and path[0]]
    unplaced = [path for path in paths if len(path) == 2 and not path[0]]
    for siblings, listed_as_countries in ((countries, True), (unplaced, False)):
        codes = _among([path[-1] for path in siblings], listed_as_countries)
        found |= {path: codes[path[-1]] for path in siblings}
    return found


def _among(names: list[str], listed_as_countries: bool) -> dict[str, frozenset[str]]:
    if states := us_states(names):
        return {name: frozenset([states.get(name, "US")]) for name in names}
    candidates = {name: meanings(name) | _other_provinces().get(fold(name), set()) for name in names}
    # A country's own code belongs among its provinces too, as the row of their total.
    families = {name: {code[:2] for code in codes if "-" in code} for name, codes in candidates.items()}
    with_provinces = set[str]().union(*families.values())
    for name, codes in candidates.items():
        if whole := {code for code in codes if "-" not in code}:
            families[name] |= {_COUNTRIES, *(whole & with_provinces)}
    explained = Counter(family for own in families.values() for family in own)
    most = max(explained.values(), default=0)
    best = {family for family, count in explained.items() if count == most}
    if listed_as_countries and _COUNTRIES in best:
        best = {_COUNTRIES}
    best = (best & {_COUNTRIES, *_NAMED_PROVINCES}) or best
    if 2 * most <= len(names):
        best = {_COUNTRIES} if listed_as_countries else set()

    def fitting(name: str) -> frozenset[str]:
        provinces = frozenset(code for code in candidates[name] if "-" in code and code[:2] in best)
        wholes = frozenset(
            code
            for code in candidates[name]
            if "-" not in code and (_COUNTRIES in best or (code in best and not provinces))
        )
        # Two letters that fit none of their neighbours could be anything, as NE is among N, S and SW.
        return (provinces | wholes) or (frozenset() if len(fold(name)) == 2 else meanings(name))

    return {name: fitting(name) for name in names}
