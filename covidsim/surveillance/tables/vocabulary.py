"""What publishers call their columns. Names are compared without case, accents or punctuation."""

import re
from collections.abc import Iterable
from itertools import pairwise

from covidsim.inputs.names import fold
from covidsim.surveillance.periods import Unit
from covidsim.surveillance.series import Kind

# In each list the best comes first.
CCODWG_DATES = ["datereport", "datedeathreport", "daterecovered"]
RKI_DATES = ["meldedatum", "berichtsdatum"]
YEARS = ["year", "mmwryear", "isoyear", "epiyear", "jahr", "meldejahr", "annee", "ano", "anio"]
WEEKS = [
    "week", "mmwrweek", "isoweek", "epiweek", "weeknumber", "weekno", "woche", "meldewoche", "kalenderwoche", "kw",
    "semaine", "semana", "semanaepidemiologica",
]  # fmt: skip
MONTHS = ["month", "monat", "mois", "mes"]
QUARTERS = ["quarter", "quartal", "trimestre"]
LONG_PERIODS = ["timeperiod", "period", "periodid", "periodname", "yearmonth", *MONTHS, *QUARTERS]
DATES = [
    "date", "datereported", *CCODWG_DATES, "daterep", "reportdate", "datum", "fecha", "weekending", "day",
    "targetenddate", "weekendingdate", "weekenddate", "weekend", *RKI_DATES, "timevalue", "time",
    "yearweek", "isoweek", "epiweek", "mmwrweek", "week", "t", *WEEKS, *LONG_PERIODS,
]  # fmt: skip
PERIOD_STARTS = ["start", "periodstart"]  # beside a column that is just called `date`
VERSIONS = ["asof", "asofdate", "version", "issue", "issuedate", "vintage"]
COUNTRIES = [
    "countryregion", "country", "countryname", "countriesandterritories", "entity", "nation", "pays", "adm0name",
    "countryareaterritory", "countryareaorterritory",
]  # fmt: skip
PROVINCES = [
    "provincestate", "province", "state", "prname", "provinceterritory", "region", "regionname", "location",
    "locationname", "jurisdiction", "areaname", "area", "place", "geovalue", "bundesland", "adm1name",
]  # fmt: skip
COUNTIES = ["admin2", "county", "healthregion", "district", "city", "adm2name"]
LEVELS_WITH_NA = ["adm1name", "adm2name"]  # OpenDengue writes NA there in the rows of a whole country
POPULATIONS = ["population", "popdata2020", "bevoelkerung", "populationserved"]
LABELS = ["series", "target", "indicator", "signal", "metric", "variable", "measure", "name"]
VALUES = ["value", "observation", "obsvalue", "metricvalue", "count"]
DISEASES = ["disease", "pathogen", "virus", "krankheit", "maladie", "enfermedad"]
SUBJECTS = ["series", "target", "indicator", "signal", "metric", "variable", *DISEASES]
RESOLUTIONS = ["tres", "resolution", "frequency", "periodtype"]
TOTAL_COLUMNS = ["total", "sum", "grandtotal", "gesamt"]
SITES = ["hospital", "hospitalname", "facility", "facilityname", "trust", "lab", "laboratory"]
STRATA = [
    "age", "agegroup", "ageclass", "agecategory", "altersgruppe", "clage90", "edad", "sex", "gender", "geschlecht",
    "sexe", "sexo", "race",
]  # fmt: skip

_IDENTIFIER = re.compile(
    r"(\w* )*(u?id|pruid|code3?|fips|zip|lat|latitude|long?|longitude|year|month|week|day|age|sex|update|lag|no)"
)
_EVERYONE = re.compile(
    r"totals?|all( ?(ages?|age groups|sexes|persons))?|overall|both( sexes)?|gesamt|tous( [âa]ges)?|0+(\+|-1[0-9]{2})"
)
TOTAL_ROW = re.compile(".*totals?|total.*|sum|overall|all(provinces|states|regions|counties)?|national")

_CASE_SUBJECTS = {
    "confirmed": "(confirmed|positive|reported|covid19|covid)*"
    "(cases?|confirmed|positives?|infections|cas|casos|fae?lle)",
    "deaths": "(confirmed|reported|covid19|covid)*(deaths?|dead|deceased|fatalities|deces|todesfae?lle)",
    "recovered": "(recovered|recoveries|resolved)(cases)?",
}
_TOTAL = "(cumulative|cumul|cum|total|tot|todate|gesamt)+"
_NEW = "(new|daily|weekly|incident|perday|nouveaux|neu)+"
PHAC_TOTALS = {"numconf": "confirmed", "numdeaths": "deaths", "numrecover": "recovered"}
_FILE_NAMES = {
    "confirmed": "confirmed|case",
    "deaths": "death",
    "recovered": "recover",
    "admissions": "admission",
}
# These come first: case_rates.csv and active_cases.csv hold no counts of cases.
_MEASURES_IN_FILE_NAMES = {
    "positivity": "positivity",
    "wastewater": "wastewater",
    "rate": r"rates?|per ?(100|million|capita)\w*",
    "beds": "beds|occupancy",
    "active": "active",
}

# Whole words, tried in this order: "new admissions per 100k" is a rate, and "new patients" are new.
_KIND_WORDS = (
    (
        Kind.RATE,
        r"rates?|prop|proportion|percent|percentage|pct|positivity|share|ratio|taux|inzidenz|wastewater|"
        r"conc|concentration|copies|load|per ?(100|10|1|million|thousand|capita)\w*|"
        "per (ml|l|liter|litre)",
    ),
    (Kind.TOTAL, "cumulative|cumul|cum|to date"),
    (Kind.NEW, "new|inc|incident"),
    (
        Kind.LEVEL,
        "beds?|occupied|occupancy|census|active|current|currently|now|prevalence|(in)?patients|"
        "in (hospital|icu|ward)",
    ),
)
_EVENTS = "admissions?|admitted|visits|discharges|consultations|(cases|deaths) by (day|week)|cases$|deaths$"


_UNIT_WORDS = (
    (Unit.WEEK, r"week|woche|semaine|semana|\b(se|kw|ew|wk)\b"),
    (Unit.MONTH, r"month|monat|\b(mois|mes)\b"),
    (Unit.QUARTER, "quarter|quartal|trimestre"),
    (Unit.YEAR, r"year|jahr|\b(annee|ano)\b"),
)


def key_of(header: str) -> str:
    """A header without its unit, as in "Cases (n)"."""
    text = header[:200].replace("%", " percent ")
    return fold(re.sub(r"\((n|#|count|number|[ymd/.-]{6,})\)", "", text, flags=re.I))


def _words(header: str) -> str:
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[a-z]{3})", " ", header[:200].replace("%", " percent ")
    )
    return fold(spaced, " ")


def case_series_of(key: str) -> str | None:
    """Which of confirmed, deaths and recovered a column or a label holds, if any."""
    subject = re.sub(f"{_TOTAL}|{_NEW}|numberof|^num|count$", "", key)
    named = (name for name, pattern in _CASE_SUBJECTS.items() if re.fullmatch(pattern, subject))
    return PHAC_TOTALS.get(key) or next(named, None)


def counted_in(key: str) -> str:
    """What a column counts, whether anew or in total."""
    return case_series_of(key) or re.sub(f"{_TOTAL}|{_NEW}", "", key)


def kind_of(header: str) -> Kind | None:
    """What a name says outright. "Cases" and "daily total" could be new counts or a running total."""
    key = key_of(header)
    if case_series_of(key):
        total, new = re.search(_TOTAL, key), re.search(_NEW, key)
        return None if bool(total) == bool(new) else Kind.TOTAL if total else Kind.NEW
    words = _words(header)
    return next((kind for kind, pattern in _KIND_WORDS if re.search(rf"\b({pattern})\b", words)), None)


def counts_events(header: str) -> bool:
    """Whether it is a count of something that happens, though it may not say if it is new or a total."""
    return bool(case_series_of(key_of(header)) or re.search(rf"\b({_EVENTS})\b", _words(header)))


def counts_tests(header: str) -> bool:
    """As FluNet's `INF_A` and `SPEC_PROCESSED_NB` do, without saying over what time."""
    return bool(re.search(r"\b(inf|spec|specimens?|tests?|positives?)\b", _words(header)))


def unit_in(header: str) -> Unit | None:
    """The period that a column's name speaks of. `year_week` holds weeks."""
    words = _words(header)
    return next((unit for unit, pattern in _UNIT_WORDS if re.search(pattern, words)), None)


def calendar_in(header: str) -> str | None:
    words = _words(header).split()
    return next((x for x in ("iso", "mmwr") if key_of(header).startswith(x) or x in words), None)


def names_a_start(header: str) -> bool:
    words = r"\b(from|ini|inicio|debut|von|anfang|sdate)\b"
    return bool(re.search(words, _words(header)) or re.search("start|begin|commenc|^weekof$", key_of(header)))


def names_an_end(header: str) -> bool:
    words = r"\b(end|ending|to|until|fin|fim|ende|bis|edate)\b"
    return bool(
        re.search(words, _words(header)) or re.search("enddate|(week|period|month)end", key_of(header))
    )


def names_a_place(header: str) -> bool:
    words = r"\b(dep|reg|uf|site|plant|rwzi|wwtp)\b"
    stems = (
        "regio|provinc|state|territor|district|count(y|ry)|depart|munici|commune|kreis|bundesland|org.*unit|"
        "sewershed"
    )
    return bool(re.search(words, _words(header)) or re.search(stems, key_of(header)))


def names_a_delay(header: str) -> bool:
    return bool(re.search(r"\b(delay|lag)\b", _words(header)))


def names_groups(header: str) -> bool:
    """Whether a column divides the rows by something that is plainly no place."""
    words = r"\b(age|sex|category|variant|serotype|subtype|source|definition)\b"
    is_listed = key_of(header) in (*STRATA, *SUBJECTS, *RESOLUTIONS)
    return is_listed or names_a_delay(header) or bool(re.search(words, _words(header)))


def names_a_sum(header: str) -> bool:
    return bool(re.search(r"\b(all|total|tot)\b", _words(header)))


def is_identifier(header: str) -> bool:
    """Whether a column of numbers describes its row, as a code or an age does, and measures nothing."""
    return bool(_IDENTIFIER.fullmatch(_words(header))) or key_of(header) in (
        *STRATA,
        *YEARS,
        *WEEKS,
        *MONTHS,
        *QUARTERS,
    )


def means_everyone(label: str) -> bool:
    """Whether a value of a column such as `age` stands for all its groups together."""
    return bool(_EVERYONE.fullmatch(label.strip().casefold()))


def overlapping_ages(labels: Iterable[str]) -> tuple[str, str] | None:
    """Two labels such as 0-17 and 5-17, whose people would be counted twice in a sum. 0-5 and 5-10 only touch."""
    bands = []
    for label in labels:
        if found := re.fullmatch(r"([0-9]{1,3}) ?(?:[-–] ?([0-9]{1,3})|\+)(?: ?y(?:ea)?rs)?", label, re.I):
            bands.append((int(found[1]), int(found[2] or 999), label))
    return next(((one[2], other[2]) for one, other in pairwise(sorted(bands)) if other[0] < one[1]), None)


def series_in_file_name(source: str) -> str | None:
    name = source.replace("\\", "/").rsplit("/", 1)[-1].casefold()
    for series, pattern in _MEASURES_IN_FILE_NAMES.items():
        if re.search(rf"\b({pattern})\b", _words(name)):
            return series
    named = [series for series, pattern in _FILE_NAMES.items() if re.search(pattern, name)]
    return named[0] if len(named) == 1 else None


def series_name(header: str) -> str:
    """The name of the series that a column or a label holds. A dot would break its address."""
    return case_series_of(key_of(header)) or " ".join(header.replace(".", "_").split())
