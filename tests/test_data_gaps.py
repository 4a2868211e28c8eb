"""Absent rows, blanks and zeros; rows and columns that are not needed; names; and the hints. All values are made up."""

import math
import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from exports import DATA, export, lines, long, pasted
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import covidsim
from covidsim.inputs.names import name_key

NAN = math.nan


def values(ran):
    return [float(row["value"] or "nan") for row in ran.rows]


def summed(cli, parts, kind="new", *settings, step=7, code=0):
    """Each part is a list of counts. None is an absent row, and "" a blank."""
    rows = [
        f"{date(2024, 1, 6) + timedelta(step * n)},{name},{count}"
        for name, counts in parts.items()
        for n, count in enumerate(counts)
        if count is not None
    ]
    file = lines("parts.csv", "date,site,x", *rows)
    return export(
        cli, file, "sum_over=[site]", f"series={{x: {kind}}}", *settings, flags=["--long"], code=code
    )


def test_a_hospital_that_stops(cli):
    ran = export(
        cli, DATA / "hospital-stops.csv", "sum_over=[hospital]", "series={adm: new}", flags=["--long"]
    )
    assert values(ran)[14:] == pytest.approx([124, *[NAN] * 5], nan_ok=True)
    assert "North has no adm on 2024-04-20 to 2024-05-18" in ran.err


@pytest.mark.parametrize("kind", ["new", "level", "total"])
@pytest.mark.parametrize("gone", [None, "", "<5"])
@pytest.mark.parametrize("step", [1, 7])
def test_no_part_is_too_small_to_be_missed(cli, kind, gone, step):
    ran = summed(cli, {"Big": [9000, 9100, 9200, 9300], "Small": [20, 21, 22, gone]}, kind, step=step)
    assert values(ran) == pytest.approx([9020, 9121, 9222, NAN], nan_ok=True) and "Small has no x" in ran.err


def test_a_day_that_one_part_misses_is_blank_unless_its_next_report_covers_it(cli):
    lost = summed(cli, {"A": [100] * 5, "B": [50, 52, None, 49, 51]}, step=1)
    assert values(lost) == pytest.approx([150, 152, NAN, 149, 151], nan_ok=True)
    late = summed(cli, {"A": [100] * 5, "B": [50, 52, None, 99, 51]}, step=1)
    assert values(late) == [150, 152, 299, 151] and "B has no x on 2024-01-08, so the next report" in late.err


def test_a_part_that_joins_late_is_named(cli):
    ran = summed(cli, {"A": [100] * 5, "B": [None, None, None, 30, 31]})
    assert values(ran) == [100, 100, 100, 130, 131] and "B has no x yet" in ran.err


def test_zeros_that_are_left_out(cli):
    keys = ["sum_over=[AGEGROUP]", "counts=daily"]
    asked = export(cli, DATA / "zeros-left-out.csv", *keys, code=2)
    found = values(export(cli, pasted(asked, "zero"), flags=["--long"]))
    assert "45-64" in asked.err and (sum(found), found[5]) == (136, 9)
    unknown = export(cli, pasted(asked, "missing"), flags=["--long"])
    assert math.isnan(values(unknown)[5]) and "45-64" in unknown.err


def test_a_file_that_writes_its_zeros_is_not_asked(cli):
    assert values(summed(cli, {"A": [3, 0, 2], "B": [1, None, 1]})) == pytest.approx([4, NAN, 3], nan_ok=True)


@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.lists(st.integers(0, 2), min_size=6, max_size=6), min_size=1, max_size=2),
    st.sampled_from([1, 7]),
)
def test_a_known_table_reads_back_without_its_zeros(cli, counts, step):
    counts = [[1, 0, 1, 2, 0, 1], *counts] if step == 7 else [[1, 0, 0, 0, 0, 2], *counts]
    parts = {f"s{n}": [count or None for count in own] for n, own in enumerate(counts)}
    ran = summed(cli, parts, "new", "absent_rows=zero", step=step)
    assert values(ran) == np.sum(counts, axis=0).tolist() or "equal the sum of the other parts" in ran.err


def test_zero_is_for_absent_rows_and_not_for_blanks(cli):
    ran = summed(cli, {"A": [5, "", 5, 5], "B": [2, 2, None, 2]}, "level", "absent_rows=zero")
    assert values(ran) == pytest.approx([7, NAN, 5, 7], nan_ok=True)
    assert values(summed(cli, {"A": [5, 6, 7, 8], "B": [None, 2, None, 3]}, "total", "absent_rows=zero")) == [
        5,
        8,
        9,
        11,
    ]


def test_a_stray_part(cli):
    ran = export(cli, DATA / "stray-part.csv", "sum_over=[dep]", "series={hosp: level}", flags=["--long"])
    assert values(ran)[2:] == [1601, 1201, 801, 401, 201, 101, 51, 25, 13, 7]
    assert "stray has hosp only on 2024-03-02" in ran.err
    ran = summed(cli, {"A": [100, 200, 300, 400, 500, 600], "typo": [None, 7, 7, None, None, None]}, "total")
    assert values(ran) == [100, 200, 300, 400, 500, 600] and "typo" in ran.err


def test_cases_that_are_no_longer_reported(cli):
    ran = cli("forecast", lines("s.yaml", f"data: {DATA / 'cases-stop.csv'}"), "--no-plots", "--out", "out")
    assert "not forecast: confirmed was last reported" in ran.err
    assert "wk inc case" not in Path("out/forecast.csv").read_text()
    # A blank in the midst of reports is a week without cases.
    rows = ["2024-01-07,3,10", "2024-01-14,,10", "2024-01-21,2,12", "2024-01-28,0,12", "2024-02-04,,12"]
    found = values(export(cli, lines("who.csv", "date,New_cases,Cumulative_cases", *rows), flags=["--long"]))
    assert found == pytest.approx([10, 10, 12, 12, NAN], nan_ok=True)


def test_rows_without_a_region_or_a_date(cli):
    ran = export(cli, DATA / "blank-region.csv", flags=["--long", "--region", "Nord"])
    assert values(ran) == [5, 6] and "1 row(s) without a region, on line 4" in ran.err
    ran = export(cli, DATA / "undated-rows.csv", flags=["--long"])
    assert values(ran) == [10, 14, 9] and "2 cases have no date" in ran.err
    rows = ["2024,1,5", "2024,,4", "2024,2,7", "NA,NA,3", "2024,3,6"]
    ran = export(cli, lines("w.csv", "isoyear,isoweek,new_deaths", *rows), flags=["--long"])
    assert values(ran) == [5, 7, 6] and "7 deaths have no date" in ran.err
    wrong = lines("x.csv", "date,new_cases", "2024-01-01,1", "2024-13-01,2", "2024-01-03,3")
    assert "x.csv:3: '2024-13-01' is not a date" in export(cli, wrong, code=2).err


def test_many_such_rows_are_asked_about(cli):
    rows = [f"{'' if day > 1 else region},2024-01-0{day},{day}" for region in "AB" for day in (1, 2, 3)]
    ran = export(cli, lines("merged.csv", "region,date,beds", *rows), code=2)
    assert "4 of its 6 rows have no region" in ran.err and "merged cells" in ran.err
    assert list(long(cli, pasted(ran, "skip")).values()) == [[1], [1]]


def test_a_column_that_is_not_needed(cli):
    series = "series={effective_concentration: rate}"
    assert values(export(cli, DATA / "population-range.csv", series, flags=["--long"])) == [
        110.5,
        98.2,
        120.9,
    ]
    with pytest.raises(covidsim.InputError, match="population"):
        covidsim.load_scenario({"model": "sir", "data": DATA / "population-range.csv"})
    rows = ["2024-01-01,soon,x,5", "2024-01-02,2024-13-45,y,6"]
    assert long(cli, lines("t.csv", "date,start,new_cases,total_cases", *rows)) == {
        ("all", "confirmed", "total"): [5, 6]
    }


def test_a_share_that_never_changes_is_no_series(cli):
    assert long(cli, DATA / "wastewater.csv") == {("all", "RNA_per_ml", "rate"): [1800, 950, 1200]}
    unnamed = lines("w.csv", *(DATA / "wastewater.csv").read_text().replace("RNA_per_ml", "N2").splitlines())
    assert long(cli, pasted(export(cli, unnamed, code=2), "rate")) == {
        ("all", "N2", "rate"): [1800, 950, 1200]
    }


def test_labels_that_differ_by_a_sign(cli):
    found = long(cli, DATA / "labels-differ-by-sign.csv")
    assert found == {("<65", "confirmed", "new"): [30, 21, 36], ("65+", "confirmed", "new"): [10, 7, 12]}
    assert values(export(cli, DATA / "labels-differ-by-sign.csv", flags=["--long", "--region", "65 +"])) == [
        10,
        7,
        12,
    ]
    export(cli, DATA / "labels-differ-by-sign.csv", flags=["--region", "65"], code=2)
    file = lines("c.csv", "date,beds_<65,beds_65+", "2024-01-01,1,2")
    assert long(cli, file, "series={old: {column: Beds 65+, kind: level}}") == {("all", "old", "level"): [2]}


def test_which_names_are_the_same():
    assert len({name_key(x) for x in ("<5", ">5", "≥5", "5+", "5", "1-4", "14", "HIV+", "HIV-")}) == 9
    for same in (["≥65", ">= 65"], ["1-4", "1 – 4", "1_4"], ["Québec", "QUEBEC"], ["Taiwan*", "taiwan"]):
        assert len(set(map(name_key, same))) == 1


@pytest.mark.parametrize(
    ("names", "population"),
    [("Namur Hainaut Luxembourg", None), ("Anvers Luxembourg", None), ("France Germany Luxembourg", 625_976)],
)
def test_a_province_does_not_take_its_namesakes_population(real_data, names, population):
    file = lines("p.csv", "date,location,new_cases", *(f"2024-01-01,{name},1" for name in names.split()))
    given = {"model": "sir", "data": file, "region": "Luxembourg"}
    if population:
        assert covidsim.load_scenario(given).population == population
    else:
        with pytest.raises(covidsim.InputError, match="province of Belgium"):
            covidsim.load_scenario(given)


def test_belgiums_luxembourg_needs_its_population():
    with pytest.raises(covidsim.InputError, match=r"(?s)province of Belgium.*population:"):
        covidsim.load_scenario({"model": "sir", "data": DATA / "namesake.csv", "region": "Luxembourg"})


def test_codes_are_not_counts(cli):
    scenario = pasted(export(cli, DATA / "codes.csv", code=2), "level")
    assert long(cli, scenario) == {(dep, "hosp", "level"): [21, 23, 25] for dep in ("01", "02")}
    # Here a date has more rows than the sample, the columns have no known names, and one row is missing.
    rows = [
        f"{zone},{group},2024-03-0{day},{(zone + day) * share}"
        for day in (1, 2, 3)
        for zone in range(100, 230)
        for group, share in ((9, 3), (1, 1), (2, 2))
    ]
    scenario = pasted(export(cli, lines("big.csv", "zone,grp,jour,n", *rows[:-1]), code=2), "new")
    assert long(cli, scenario, flags=["--region", "100"]) == {("100", "n", "new"): [303, 306, 309]}


@pytest.mark.parametrize("name", ["triangle-so-far", "triangle-increments"])
def test_the_hint_tells_the_date_of_a_count_from_that_of_its_report(cli, name):
    found = long(cli, pasted(export(cli, DATA / f"{name}.csv", code=2)))
    assert found == {("all", "confirmed", "new"): [100, 103, 106, 97, 85]}


def test_ages_that_overlap_are_not_added_unasked(cli):
    file = lines("a.csv", "date,age,new_cases", *(f"2024-01-01,{age},5" for age in ("0-4", "0-17", "18+")))
    assert "CHOOSE 0-4 or 0-17 or 18+" in export(cli, file, code=2).err
    assert "0-4 and 0-17 overlap" in export(cli, file, "sum_over=[age]").err


@pytest.mark.parametrize("file", sorted(DATA.glob("*.csv")), ids=lambda path: path.stem)
def test_every_hint_works_or_leaves_a_marked_choice(cli, file):
    """Pasted unchanged, it is refused only for its choices. With any answer to them, the file is read."""
    try:
        assert covidsim.load_scenario({"data": file}).dataset.regions
        return
    except covidsim.InputError:
        refusal = export(cli, file, code=2)
    choices = [found.split(" or ") for found in re.findall(r": CHOOSE ([^,}\n]*)", refusal.err)]
    if choices:
        assert "is a choice that is still to be made" in export(cli, pasted(refusal), code=2).err
    for option in (0, 1):
        assert export(cli, pasted(refusal, *(own[option] for own in choices)), flags=["--long"]).rows
