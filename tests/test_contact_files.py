"""Contact matrices and population tables as their sources save them."""

import csv
import io
import itertools
import re
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import yaml
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from support import CASES, table, write
from test_contacts import read, refusal

from covidsim.scenario.strata.age_bands import read_band, read_bands

MATRIX = [[5, 3, 1], [2, 7, 1], [1, 2, 3]]
AGES = ["0-19", "20-64", "65+"]
PEOPLE = [2000, 3000, 1500]
FIVE_YEARS = [f"{age}-{age + 4}" for age in range(0, 75, 5)] + ["75+"]


def axis(contacts=None, sizes=PEOPLE, groups=AGES):
    given = {"groups": groups, "sizes": sizes} | ({"contacts": contacts} if contacts else {})
    return f"age: {flow(given)}"


def flow(tree):
    return yaml.safe_dump(tree, default_flow_style=True, width=10**6, allow_unicode=True).strip()


def save(name, rows, **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(rows)
    Path(name).write_text(text.getvalue(), encoding="utf-8")
    return name


def workbook(name, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(name)
    return name


def contacts(*arguments, **named):
    reading = read(axis(*arguments, **named))
    return reading.strata.axes[0].all_contacts, reading.warnings


def people(sizes, groups=AGES):
    reading = read(axis(None, sizes, groups))
    return reading.strata.shares * (reading.people or 1), reading.warnings


def offered(message, **choices):
    """The mapping that a hint or a warning offers, with each CHOOSE filled in."""
    text = re.search(r"set strata\S+ to (\{.*?\})(?![,}]? \w+:|[}'])", message)[1]
    for key, choice in choices.items():
        text = text.replace(f"{key}: CHOOSE", f"{key}: {choice}")
    return yaml.safe_load(text)


def pairs(labels=AGES, matrix=MATRIX):
    return [[a, b, matrix[i][j]] for i, a in enumerate(labels) for j, b in enumerate(labels)]


def merged_by_counting(matrix, sizes, cuts):
    """All the contacts between two groups, over the people of the first."""
    spans = [range(a, b) for a, b in itertools.pairwise([0, *cuts, len(sizes)])]
    return [
        [sum(sizes[i] * matrix[i][j] for i in a for j in b) / sum(sizes[i] for i in a) for b in spans]
        for a in spans
    ]


@pytest.mark.parametrize(
    "name", ["brackets.csv", "finer.csv", "long.csv", "row-numbers.csv", "spaces.txt", "x-header.csv"]
)
def test_the_case_files(cli, name):
    shutil.copytree(CASES / "contacts", ".", dirs_exist_ok=True)
    ran = cli("check", "scenario.yaml", "--set", f"strata.age.contacts={name}")
    assert name not in ran.err
    assert contacts(name)[0] == pytest.approx(np.array(MATRIX))


@pytest.mark.parametrize(
    ("band", "names"),
    [
        (
            "0-19",
            "0 to 19|[0,20)|[0, 19]|<20|≤19|Under 20 years|00_19|(-1, 19]|[0.0, 20.0)|Y_LT20|X0.19|X.0.20.",
        ),
        ("20-64", "(19,64]|Y20-64|age_20_64|20 – 64 years|aged 20 to 64|[20;65[|20 à 64 ans"),
        ("65+", "[65,Inf)|>=65|>64|65 years and over|65 or older|Y_GE65|X65.|65plus|[65,+)|65+y"),
        ("0-64", "<65"),
        ("None", "X1|V2|2020|age|20-10|<0|total|[5,5)"),
    ],
)
def test_names_of_one_band(band, names):
    assert {str(read_band(name)) for name in names.split("|")} == {band}


@pytest.mark.parametrize(
    ("names", "bands"),
    [
        ("00_05 05_10 10_15", "0-4 5-9 10-14"),
        ("5-10 0-5 10+", "5-9 0-4 10+"),
        ("0 1 5 15", "0 1-4 5-14 15+"),
        ("0 1 2 4", "0 1 2 4"),
    ],
)
def test_bands_are_read_beside_each_other(names, bands):
    assert list(map(str, read_bands(names.split()))) == bands.split()


@pytest.mark.parametrize(
    "text",
    [
        '"","V1","V2","V3"\n"1",5,3,1\n"2",2,7,1\n"3",1,2,3\n',
        ",0,1,2\n0,5,3,1\n1,2,7,1\n2,1,2,3\n",
        "0,1,2\n5,3,1\n2,7,1\n1,2,3\n",
        "1,5,3,1\n2,2,7,1\n3,1,2,3\n",
        '"[0,20)" "[20,65)" "65+"\n"1" 5 3 1\n"2" 2 7 1\n"3" 1 2 3\n',
        "     [,1] [,2] [,3]\n[1,]    5    3    1\n[2,]    2    7    1\n[3,]    1    2    3\n",
        "age.group [0,20) [20,65) [65,Inf)\n  [0,20) 5 3 1\n  [20,65) 2 7 1\n  [65,Inf) 1 2 3\n",
        "5.0e+00 3.0e+00 1.0e+00\n2.0e+00\t7.0e+00 1.0e+00\n1.0e+00 2.0e+00 3.0e+00\n",
        "5,0 3,0 1,0\n2,0 7,0 1,0\n1,0 2,0 3,0\n",
        '"","group","X65.","X0.19","X20.64"\n"1","20 to 64",1,2,7\n"2","<20",1,5,3\n"3","65+",3,1,2\n',
        "age,0,20,65\n0,5,3,1\n20,2,7,1\n65,1,2,3\n",
        "0-19,20-64,65+,age,remarks\n5,3,1,0-19,checked\n2,7,1,20-64,\n1,2,3,65+,small sample\n",
        "age,0,20,65\n0,5,3,1\n20,2,7,1\n65,1,2,3\nTotal,8,12,5\n",
        ",0-20,20-65,65+\n0-20,5,3,1\n20-65,2,7,1\n65+,1,2,3\n",
        ",0-19,20-64,65+,Total\n0-19,5,3,1,9\n20-64,2,7,1,10\n65+,1,2,3,6\nTotal,8,12,5,25\n",
        ',"[0,20)","[20,65)","[65,120)"\n1,5,3,1\n2,2,7,1\n3,1,2,3\n',
    ],
)
def test_forms_of_a_grid(text):
    matrix, warnings = contacts(str(write("m.txt", text)))
    assert (matrix.tolist(), warnings) == (MATRIX, [])


LAYOUTS = ["bare", "positions", "labelled", "one side", "data frame", "pairs", "sparse pairs", "workbook"]
SPELLINGS = [("{}-{}", "{}+", 1), ("[{},{})", "[{},Inf)", 0), ("{} to {} years", "{} and over", 1)]


@seed(24)
@settings(max_examples=150)
@given(
    st.sets(st.integers(1, 45).map(lambda x: 2 * x), min_size=1, max_size=6),
    st.sampled_from(LAYOUTS),
    st.sampled_from(SPELLINGS),
    st.sampled_from(",;\t| "),
    st.integers(0, 2**32 - 1),
)
def test_a_known_matrix_is_read_back_from_each_layout(edges, layout, spelling, separator, state):
    random, starts = np.random.default_rng(state), [0, *sorted(edges)]

    def names(firsts, closed, opened, less):
        return [closed.format(a, b - less) for a, b in itertools.pairwise(firsts)] + [
            opened.format(firsts[-1])
        ]

    count, labels = len(starts), names(starts, *spelling)
    matrix = (random.uniform(0.1, 9, (count, count)).round(4) + 1e-5) * (random.random((count, count)) > 0.2)
    matrix[np.diag_indices(count)] += 0.5
    matrix, sizes = matrix.tolist(), random.integers(1000, 9000, count).tolist()
    is_labelled = layout not in ("bare", "positions")
    cuts = [x for x in range(1, count) if not is_labelled or x == 1 or random.random() < 0.6]
    down, across = random.permutation(count), random.permutation(count)
    grid = [[labels[i], *(matrix[i][j] for j in across)] for i in down]
    header = [labels[j] for j in across]
    long = [["here", b, a, value] for a, b, value in pairs(labels, matrix)]
    random.shuffle(long)
    headings = ["country", "contact.age.group", "age.group", "contacts"]
    rows = {
        "bare": matrix,
        "positions": [
            ["", *(f"V{i + 1}" for i in range(count))],
            *([i + 1, *x] for i, x in enumerate(matrix)),
        ],
        "one side": [header, *([matrix[i][j] for j in across] for i in across)],
        "data frame": [["", "group", *header], *([i + 1, *row] for i, row in enumerate(grid))],
        "pairs": [headings, *long],
        "sparse pairs": [headings, *(row for row in long if row[-1])],
    }.get(layout, [["", *header], *grid])
    if layout == "workbook":
        file = {"source": workbook("m.xlsx", {"There": [[1, 2], [3, 4]], "Here": rows}), "sheet": "here"}
    else:
        file = {"source": save("m.txt", rows, delimiter=separator, quoting=csv.QUOTE_NONNUMERIC)}
    file |= {"absent_rows": "zero"} if layout == "sparse pairs" else {}
    population = save("p.csv", [["age", "people"], *zip(labels, sizes)])
    found, _ = contacts(file, population, names([0, *(starts[x] for x in cuts)], *SPELLINGS[0]))
    assert found == pytest.approx(np.array(merged_by_counting(matrix, sizes, cuts)))


@pytest.fixture
def prem():
    random = np.random.default_rng(0)
    return random.uniform(0, 1, (16, 16)).round(6).tolist(), random.integers(500, 900, 16).tolist()


@pytest.mark.parametrize("header", [[[f"X{i}" for i in range(1, 17)]], []])
def test_prems_workbooks(prem, header):
    matrix, sizes = prem
    book = workbook("m.xlsx", {"Albania": header + np.ones((16, 16)).tolist(), "Kenya": header + matrix})
    population = save("p.csv", [["age", "n"], *zip(FIVE_YEARS, sizes)])
    question = refusal(axis(book))
    assert "one of Albania, Kenya" in question
    assert "did you mean Kenya?" in refusal(axis(offered(question, sheet="Kenia")))
    found, warnings = contacts(offered(question, sheet="Kenya"), population)
    assert found == pytest.approx(np.array(merged_by_counting(matrix, sizes, [4, 13])))
    assert "bands of Prem" in warnings[0]
    confirmed, warnings = contacts(offered(warnings[0]), population)
    assert (confirmed.tolist(), warnings) == (found.tolist(), [])
    assert contacts(offered(question, sheet="Kenya"), sizes, FIVE_YEARS)[0].tolist() == matrix


def test_assumed_weights_are_stated_where_they_matter(prem):
    matrix, _ = prem
    file = save("m.csv", [FIVE_YEARS, *matrix])
    found, warnings = contacts(file)
    assert found == pytest.approx(np.array(merged_by_counting(matrix, [1] * 16, [4, 13])))
    assert "within 0-19, 20-64, 65+, each year of age is assumed to have equally many people" in warnings[0]
    coarse = [*zip(FIVE_YEARS[:14], range(100, 1500, 100)), ("70+", 600)]
    found, warnings = contacts(file, save("p.csv", coarse))
    sizes = [*range(100, 1500, 100), 300, 300]
    assert found == pytest.approx(np.array(merged_by_counting(matrix, sizes, [4, 13])))
    assert "within 70+, each" in warnings[0]


def test_bands_of_unequal_width_weigh_by_their_years():
    file = save("m.csv", [["0-4", "5-19", "20+"], [4, 0, 0], [0, 8, 4], [1, 1, 1]])
    assert contacts(file, [10, 10], ["0-19", "20+"])[0].tolist() == [[7, 3], [2, 1]]


def test_merging_a_real_matrix_agrees_with_the_dataset(real_data):
    files = {part: next((real_data / "mistry/Ontario").glob(f"*{part}*")) for part in ("school", "age_dist")}
    own = {"source": str(files["school"]), "labels": list(range(85))}
    found, _ = contacts(own, {"source": str(files["age_dist"]), "unit": "shares"})
    dataset = read(f"age: {{groups: {AGES}, contacts: {{school: mistry/Ontario}}}}")
    assert 11.41 * found == pytest.approx(dataset.strata.axes[0].all_contacts)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("0-14 15-24 25-64 65+", "15-24 lies only partly in the group 0-19"),
        ("0-9 10-19 20-59 60+", "start where a band of the file does (0, 10, 20, 60)"),
        ("<65 65+", "<65 lies only partly"),
        ("0-9 15-19 20-64 65+", "lacks the ages 10-14"),
        ("0-9 10-19 20-39 40-64", "lacks the ages 65+"),
        ("0-10 10-19 20-64 65+", "both hold the age 10"),
        ("0-4 05-Sep 10-19 20-64 65+", "not read as ages: 05-Sep"),
        ("X1 X2 X3 X4", "labels: [CHOOSE]"),
    ],
)
def test_bands_that_do_not_nest(labels, message):
    names = labels.split()
    assert message in refusal(axis(save("m.csv", [names, *[[1] * len(names)] * len(names)])))


def test_ages_outside_the_groups_are_left_out_aloud():
    found, warnings = contacts(save("m.csv", [AGES, *MATRIX]), [3000, 1500], AGES[1:])
    assert found.tolist() == [[7, 1], [2, 3]]
    assert "left out what is in no group: 0-19" in warnings[0]


@pytest.mark.parametrize(
    "headings",
    [
        ["age_contactor", "age_cotactee", "mean_number_of_contacts"],
        ["age_from", "age_to", "contact"],
        ["Var1", "Var2", "Freq"],
        ["participant", "contact age", "m"],
    ],
)
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
def test_headings_say_who_has_the_contacts(headings, order):
    rows = [[row[i] for i in order] for row in [headings, *pairs()[::-1]]]
    found, warnings = contacts(save("m.csv", rows))
    assert (found.tolist(), warnings) == (MATRIX, [])


@pytest.mark.parametrize("header", [[["a", "b", "x"]], []])
def test_an_assumed_direction_is_stated(header):
    found, warnings = contacts(save("m.csv", header + pairs()))
    assert found.tolist() == MATRIX
    assert "do not say who has the contacts" in warnings[0]
    confirmed = offered(warnings[0])
    assert contacts(confirmed)[1] == []
    confirmed["columns"] = dict(zip(["to", "from"], confirmed["columns"].values()))
    assert contacts(confirmed)[0].T.tolist() == MATRIX


def test_a_grid_can_be_transposed():
    file = save("m.csv", [["contact.age.group", *AGES], *zip(AGES, *MATRIX)])
    found, warnings = contacts(offered(contacts(file)[1][0]))
    assert (found.tolist(), warnings) == (MATRIX, [])


@pytest.mark.parametrize("labels", [[1, 2, 3], [0, 1, 2], [0, 20, 65]])
def test_pairs_of_numbers(labels):
    assert contacts(save("m.csv", [["i", "j", "value"], *pairs(labels)[::-1]]))[0].tolist() == MATRIX
    assert contacts(save("m.csv", pairs(labels)[::-1]))[0].tolist() == MATRIX


def test_further_columns_are_chosen_or_added():
    rows = [["iso3c", "location", "from", "to", "contacts", "sd"]] + [
        [country, place, a, b, value * factor * scale, value / 7]
        for country, scale in (("KEN", 1), ("ALB", 10))
        for place, factor in (("home", 1), ("school", 2), ("all", 3))
        for a, b, value in pairs()
    ]
    question = refusal(axis(save("m.csv", rows)))
    assert "iso3c has KEN, ALB; location has home, school, all" in question
    assert contacts(offered(question, iso3c="ken", location="home"))[0].tolist() == MATRIX
    assert "did you mean KEN?" in refusal(axis(offered(question, iso3c="KENY", location="home")))
    kenya = {"source": "m.csv", "where": {"iso3c": "KEN"}}
    assert (contacts(kenya | {"sum_over": "location"})[0] / 3).tolist() == MATRIX
    by_setting = read(axis({"home": kenya, "school": dict(kenya)})).strata.axes[0].contacts
    assert (by_setting["home"].tolist(), (by_setting["school"] / 2).tolist()) == (MATRIX, MATRIX)


def test_settings_take_their_own_sheet_or_block():
    book = workbook("m.xlsx", {"School": np.eye(3).tolist(), "Home": MATRIX})
    assert read(axis({"home": book})).strata.axes[0].contacts["home"].tolist() == MATRIX
    blocks = [[x, age, *row] for x, own in (("a", np.eye(3)), ("b", MATRIX)) for age, row in zip(AGES, own)]
    question = refusal(axis(save("m.csv", [["setting", "age", *AGES], *blocks])))
    assert contacts(offered(question, setting="b"))[0].tolist() == MATRIX
    assert contacts({"b": "m.csv"})[0].tolist() == MATRIX


@pytest.mark.parametrize("origins", [["[0,20)", "[20,65)", "65+"], [1, 2, 3], ["V1", "V2", "V3"]])
def test_the_sides_of_a_pair_may_be_written_differently(origins):
    rows = [[origins[AGES.index(a)], b, value] for a, b, value in pairs()[::-1]]
    assert contacts(save("m.csv", [["Var1", "contact.age.group", "value"], *rows]))[0].tolist() == MATRIX


def test_a_country_among_its_provinces_gets_a_warning():
    rows = [[name, age, n] for name, n in (("Canada", 30), ("East", 10), ("West", 20)) for age in AGES]
    file = save("p.csv", [["GEO", "age", "VALUE"], *rows])
    assert "Canada has as many people as the rest" in people({"source": file, "sum_over": "GEO"})[1][0]


def test_absent_pairs_are_asked_about():
    question = refusal(axis(save("m.csv", [["from", "to", "n"], *pairs()[:-1]])))
    assert "no row for 1 pair(s): 65+ → 65+" in question
    assert contacts(offered(question))[0].tolist() == [*MATRIX[:2], [1, 2, 0]]


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (["65+", "65+", ""], "m.csv:10: the value of this row is missing"),
        (["65+", "65+", -1], "m.csv:10: the value of this row is -1"),
        (["65+", "65+", 3, 5], "m.csv:10: has 4 cells"),
        (["65+", "0-19", 3], "m.csv:10: 65+ → 0-19 is here and on line 8"),
        (["65 and over", "65+", 3], "is there twice"),
    ],
)
def test_bad_pairs(last, message):
    file = save("m.csv", [["from", "to", "n"], *pairs()[:-1], last])
    assert message in refusal(axis({"source": file, "absent_rows": "zero"}))


def test_commuters_become_shares_of_the_day():
    file = save("m.csv", [["dest", "ori", "amount"], [1003, 1001, 100], [1001, 1003, 600], [1005, 1003, 300]])
    given = {"source": file, "unit": "commuters", "absent_rows": "zero"}
    places = ["01001", "01003", "01005"]
    assert contacts(given, PEOPLE, places)[0] == pytest.approx(
        np.array([[0.95, 0.05, 0], [0.2, 0.7, 0.1], [0, 0, 1]])
    )
    assert "900 commuters from 01003" in refusal(axis(given, [800, 800, 800], places))
    assert "only shares" in refusal(axis(given, [0.2, 0.3, 0.5], places))


def test_places_match_their_codes():
    file = save("m.csv", [["", "QC", "ON"], ["QC", 4, 3], ["ON", 2, 1]])
    assert contacts(file, [5, 5], ["Ontario", "Québec"])[0].tolist() == [[1, 2], [3, 4]]


def test_a_setting_or_a_group_may_be_called_source():
    file = save("m.csv", [[1, 2], [3, 4]])
    assert read(axis({"source": file, "work": file}, [5, 5], ["a", "b"])).strata.settings == [
        "source",
        "work",
    ]
    assert people({"source": 10, "sink": 30}, ["source", "sink"])[0].tolist() == [10, 30]


SINGLE = [1000 + 7 * age for age in range(101)]
IN_GROUPS = [sum(SINGLE[:20]), sum(SINGLE[20:65]), sum(SINGLE[65:])]
FIVES = [(age, sum(SINGLE[age : age + 5])) for age in range(0, 101, 5)]
BANDED = [(f"{age}-{age + 4}" if age < 100 else "100+", n) for age, n in FIVES]
POPULATIONS = {
    "single years": [["age", "population"], *enumerate(SINGLE), ["Total", sum(SINGLE)]],
    "no header": list(enumerate(SINGLE)),
    "the groups' own": [["", "2021"], *zip(AGES[::-1], IN_GROUPS[::-1])],
    "one column": [[x] for x in IN_GROUPS],
    "a pyramid": [["Age", "M", "F"], *([band, 400, n - 400] for band, n in BANDED)],
    "sexes and their total": [
        ["Age", "Males", "Females", "Total"],
        *([x, 400, n - 400, n] for x, n in BANDED),
    ],
    "socialmixr": [
        ["", "country", "lower.age.limit", "year", "population"],
        *([i + 1, "Italy", age, 2015, n] for i, (age, n) in enumerate(FIVES)),
    ],
    "the UN's": [
        [
            "LocID",
            "Location",
            "Time",
            "AgeGrp",
            "AgeGrpStart",
            "AgeGrpSpan",
            "PopMale",
            "PopFemale",
            "PopTotal",
        ],
        *([404, "Kenya", 2020, x, 5 * i, 5, 400, n - 400, n] for i, (x, n) in enumerate(BANDED)),
    ],
    "subtotals": [
        ["REF_DATE", "Sex", "Age group", "COORDINATE", "VALUE"],
        *(
            [2021, sex, age, 1.1, n * factor]
            for sex, factor in (("Males", 0.5), ("Both sexes", 1), ("Females", 0.5))
            for age, n in [
                ("All ages", sum(SINGLE)),
                ("65 years and over", IN_GROUPS[2]),
                *((f"{x} years", n) for x, n in BANDED[:-1]),
                *((f"{age} years", n) for age, n in enumerate(SINGLE[:-1])),
                ("100 years and over", SINGLE[-1]),
            ]
        ),
    ],
    "a row for each sex": [
        ["sex", "age", "n"],
        *(["F", x, 400] for x, _ in BANDED),
        *(["M", x, n - 400] for x, n in BANDED),
    ],
    "wide": [["Region", "Year", *(f"age{age}" for age, _ in FIVES)], ["Kenya", 2020, *(n for _, n in FIVES)]],
    "wide single years": [["Name", "All ages", *range(101)], ["Leeds", sum(SINGLE), *SINGLE]],
    "wide by sex": [
        ["area", *(f"{sex}{age}" for sex in "MF" for age in range(101))],
        ["Leeds", *[400] * 101, *(n - 400 for n in SINGLE)],
    ],
    "thousands separators": [["Age group", "Persons"], *([x, f"{n:,}"] for x, n in BANDED)],
}


@pytest.mark.parametrize("name", POPULATIONS)
@pytest.mark.parametrize("form", [",", ";", "xlsx"])
def test_population_tables(name, form):
    rows = POPULATIONS[name]
    file = workbook("p.xlsx", {"a": rows}) if form == "xlsx" else save("p.csv", rows, delimiter=form)
    found, warnings = people(file)
    assert found == pytest.approx(IN_GROUPS)
    assert not warnings or name == "thousands separators"


def test_a_table_of_regions_and_years_serves_two_axes():
    rows = [["year", "region", "age", "people"]] + [
        [year, region, age, n * factor * (year - 2019)]
        for year in (2020, 2021)
        for region, factor in (("North", 1), ("South", 3), ("Total", 4))
        for age, n in [*BANDED, ("65+", IN_GROUPS[2])]
    ]
    question = refusal(axis(None, save("p.csv", rows)))
    assert people(offered(question, year=2020, region="North"))[0] == pytest.approx(IN_GROUPS)
    reading = read(
        axis(None, {"source": "p.csv", "where": {"year": 2020}, "sum_over": "region"}),
        "place: {groups: [South, North], sizes: {source: p.csv, where: {year: 2020}}}",
    )
    assert (reading.people, reading.warnings) == (4 * sum(SINGLE), [])
    assert reading.strata.axes[1].shares.tolist() == [0.75, 0.25]


def test_a_column_for_each_year_is_asked_about():
    question = refusal(axis(None, save("p.csv", [["age", 2020, 2021], *([x, 9, n] for x, n in BANDED)])))
    assert people(offered(question, value=2021))[0] == pytest.approx(IN_GROUPS)


def test_units_of_a_population():
    file = save("p.csv", [["age", "pop"], *([x, n / 1000] for x, n in BANDED)])
    assert people(offered(people(file)[1][0]))[0] == pytest.approx(IN_GROUPS)
    assert people({"source": file, "unit": "shares"})[0].sum() == pytest.approx(1)
    assert people(save("p.csv", zip(AGES, ["20%", "50%", "30%"])))[0] == pytest.approx([0.2, 0.5, 0.3])


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ([*BANDED, ("Total", 2 * sum(SINGLE))], "but the total on line 23 is"),
        ([*BANDED, ("Unknown", 50)], "left out what is in no group: Unknown"),
        (BANDED[:16], "end with 75-79, which is taken to stand for everyone aged 75 or more"),
    ],
)
def test_doubts_about_a_population(rows, warning):
    assert warning in people(save("p.csv", [["age", "pop"], *rows]))[1][0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["age", "n"], *(x for x in enumerate(SINGLE) if x[0] != 37)], "lacks the ages 37"),
        (
            [["age", "n"], *([age, 5] for age in range(0, 90, 10))],
            "60-69 lies only partly in the group 20-64",
        ),
        ([["age", "n"], *BANDED[:-1], ["100+", ""]], "p.csv:22: the value of this row is missing"),
        ([["age", "n"], *BANDED, BANDED[0]], "0-4 is here and on line 2"),
        ([["age", "n"], *zip(AGES, [5, 0, 5])], "gives the group 20-64 0 people"),
        ([["age", "n"], *zip(AGES, [0.2, 0.2, 0.2])], "add up to 0.6"),
        (POPULATIONS["a row for each sex"][:-1], "has no row for 100+ in M"),
        ([["age", "n"]], "has no row under its header"),
    ],
)
def test_bad_populations(rows, message):
    assert message in refusal(axis(None, save("p.csv", rows)))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"source": "m.csv", "sheet": "a"}, "is not a workbook"),
        ({"source": "m.csv", "sheet": "a", "were": "b"}, "did you mean where?"),
        ({"source": "m.csv", "where": {"land": "b"}}, "has no column land"),
        ({"source": "m.csv", "labels": [0, 5]}, "labels has 2"),
        ({"source": "m.csv", "absent_rows": "zero"}, "one row for each pair"),
        ({"sheet": "Kenya"}, "give the file beside it"),
    ],
)
def test_bad_descriptions_of_a_file(given, message):
    save("m.csv", MATRIX)
    assert message in refusal(axis(given))


def test_files_serve_every_command_from_any_folder(cli, monkeypatch):
    """The same scenario, with its numbers written out, is the reference."""
    Path("in").mkdir()
    save("in/p.csv", [["age", "n"], ["0-9", 900], ["10-19", 1100], ["20-64", 3000], ["65+", 1500]])
    workbook(
        "in/m.xlsx", {"2.10": csv.reader((CASES / "contacts/finer.csv").open()), "2.1": [[1, 1], [1, 1]]}
    )
    save("in/trips.csv", [["from", "to", "n"], ["a", "b", 650], ["b", "a", 325]])
    save(
        "in/cases.csv",
        [["date", "cases"], *([f"2020-03-{day:02}", int(3 * 1.1**day)] for day in range(1, 25))],
    )
    write("in/base.yaml", "model: seir\ndays: 40\nparameters: {r0: 2}\ninitial: {I: 10}\nstart: 2020-03-01\n")
    write(
        "in/files.yaml",
        """
        extends: base.yaml
        strata:
          age: {groups: [0-19, 20-64, 65+], sizes: p.csv, contacts: {home: {source: m.xlsx, sheet: 2.10}}}
          place: {groups: [a, b], sizes: [3250, 3250], contacts: {source: trips.csv, unit: commuters}}
        data: {source: cases.csv, counts: daily}
        fit: {free: {parameters.r0: [1, 5]}}
        """,
    )
    write(
        "in/numbers.yaml",
        f"""
        extends: base.yaml
        strata:
          age: {{groups: [0-19, 20-64, 65+], sizes: {PEOPLE}, contacts: {{home: {MATRIX}}}}}
          place: {{groups: [a, b], sizes: [3250, 3250], contacts: [[0.8, 0.2], [0.1, 0.9]]}}
        """,
    )
    for command, setting, result in (
        ("simulate", "stochastic.runs=3", "summary.csv"),
        ("sweep", "sweep.parameters.r0=[2, 3]", "sweep.csv"),
    ):
        for name in ("files", "numbers"):
            cli(command, f"in/{name}.yaml", "--set", setting, "--no-plots", "--out", f"{name}-{command}")
        one, other = (
            table(f"{name}-{command}/{result}").select_dtypes("number") for name in ("files", "numbers")
        )
        np.testing.assert_allclose(one, other, rtol=1e-6)
    cli("fit", "in/files.yaml", "--no-plots", "--out", "fit", "--set", "fit.draws=0")
    monkeypatch.chdir("fit")
    cli("simulate", "fitted.yaml", "--no-plots")


def test_a_sheet_can_be_set_or_swept(cli):
    shutil.copy(CASES / "contacts/scenario.yaml", ".")
    workbook("m.xlsx", {"A": MATRIX, "B": np.eye(3).tolist()})
    save("a.csv", MATRIX)
    save("b.csv", np.eye(3).tolist())
    write("book.yaml", "extends: scenario.yaml\nstrata: {age: {contacts: {source: m.xlsx, sheet: B}}}\n")
    sheet = ("--set", "strata.age.contacts.sheet=A")
    cli("check", "scenario.yaml", "--set", "strata.age.contacts=m.xlsx", *sheet)
    cli("sweep", "book.yaml", *sheet, "--set", "sweep.strata.age.contacts.sheet=[A, B]", "--no-plots")
    cli("sweep", "scenario.yaml", "--set", "sweep.strata.age.contacts=[a.csv, b.csv]", "--no-plots")
    peaks = [table(f"results/{x}/sweep/sweep.csv")["peak_day"].tolist() for x in ("book", "scenario")]
    assert peaks[0] == peaks[1] != peaks[1][::-1]
