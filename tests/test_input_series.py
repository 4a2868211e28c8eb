from pathlib import Path

import numpy as np
import pytest

from covidsim.errors import InputError, MissingDataError
from covidsim.inputs.document import parse_document
from covidsim.scenario.reading.input_series import InputSpec, read_input

PLACES = (
    "date,province,x\n2020-03-01,Ontario,1\n2020-03-01,Québec,2\n2020-03-02,Ontario,3\n2020-03-02,Québec,4\n"
)


def read(text, settings="", region=None, source="in.csv"):
    Path("own").mkdir(exist_ok=True)
    Path("own/in.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    yaml = f"changes:\n  p: {{source: {source}, column: x, {settings}}}"
    document = parse_document(yaml, "s.yaml", Path("own").absolute())
    given = InputSpec.model_validate(document.tree["changes"]["p"])
    return read_input(given, document, ("changes", "p"), region)


def test_values_are_sorted_and_not_cleaned():
    series = read("date,x,y\n2020-03-03,-40.5,1\n2020-03-01,0,1\n2020-03-02,9000,1\n")
    assert series.moments.dtype == "datetime64[D]"
    assert series.moments.astype(str).tolist() == ["2020-03-01", "2020-03-02", "2020-03-03"]
    assert series.values.tolist() == [0, 9000, -40.5]
    assert (series.linear, series.warnings, list(series.checksums)) == (True, [], ["in.csv"])


def test_day_numbers_are_as_written_and_values_are_scaled():
    series = read("day,x\n-1.5,-50\n0,0\n2.25,25\n", "factor: 0.01, offset: 1, between: steps")
    assert series.moments.tolist() == [-1.5, 0, 2.25]
    assert series.values.tolist() == [0.5, 1, 1.25]
    assert (series.linear, series.warnings) == (False, [])


def test_a_spreadsheets_file():
    series = read("Datum;x\r\n13.03.2020;-0,5\r\n14.03.2020;1,25\r\n".encode("utf-16"))
    assert series.values.tolist() == [-0.5, 1.25]


def test_the_start_of_a_week_is_not_moved():
    assert str(read("week_start,x\n2020-03-02,1\n2020-03-09,2\n").moments[0]) == "2020-03-02"


def test_blanks_and_exact_repeats_are_skipped_with_a_warning():
    series = read("day,x\n0,1\n1,\n2,NA\n3,4\n3,4\n")
    assert series.moments.tolist() == [0, 3]
    assert "2 blank value(s) of x, on line 3, 4" in series.warnings[0]
    assert "1 row(s) that repeat" in series.warnings[1]


def test_a_region_is_the_scenarios_unless_where_chooses():
    assert read(PLACES, region="QC").values.tolist() == [2, 4]
    chosen = read(PLACES, "where: {province: Ontario}", region="QC")
    assert (chosen.values.tolist(), chosen.warnings) == ([1, 3], [])
    assert "rows are of Ontario" in read("day,province,x\n0,Ontario,1\n", region="Quebec").warnings[0]


def test_rows_with_a_misspelt_region_are_not_left_out_silently():
    text = PLACES + "2020-03-03,Ontaro,5\n2020-03-03,Québec,6\n"
    (warning,) = read(text, region="Ontario").warnings
    assert "the rows of Ontaro are not used, on line 6" in warning
    assert read(text, region="Québec").warnings == []
    neighbours = PLACES.replace("Ontario", "North Dakota").replace("Québec", "South Dakota")
    assert read(neighbours, region="North Dakota").warnings == []


def test_googles_layout():
    rows = "Canada,,,2020-03-01,1\nCanada,Ontario,,2020-03-01,2\nCanada,Ontario,Peel,2020-03-01,3\n"
    text = "country_region,sub_region_1,sub_region_2,date,x\n" + rows
    assert [read(text, region=name).values.item() for name in ("Canada", "Ontario")] == [1, 2]


@pytest.mark.parametrize(
    ("text", "message", "setting"),
    [
        (PLACES, "changes.p.where, as in {province: NAME}", "where: {province: Ontario}"),
        ("day,mode,x\n0,bus,1\n0,car,2\n", 'as in {mode: "bus"}', "where: {mode: bus}"),
        ("date,x\n01/02/2020,1\n", "changes.p.date_format", "date_format: day-first"),
        ("day;x\n0;1.234\n", "changes.p.decimal", "decimal: ."),
        ("elapsed,x\n0,1\n", "changes.p.date_column", "date_column: elapsed"),
    ],
)
def test_the_remedy_works(text, message, setting):
    with pytest.raises(InputError) as caught:
        read(text)
    assert message in caught.value.hint
    assert "--" not in caught.value.hint
    assert len(read(text, setting).values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,y\n0,1\n", "in.csv:1: has no column x, which changes.p.column names"),
        ("day,x,x\n0,1,2\n", "more than one column"),
        ("day,x\n0,1\n1,lots\n", "in.csv:3: 'lots' is not a number"),
        ("day,x\n0,1\n1,inf\n", "in.csv:3: 'inf' is not a number"),
        ("day,x\n0,1\n,1\n,2\n", "in.csv:3: 2 of its 3 rows have no date"),
        ("day,x\n0,1\n1,1\n2 soon,-2\n", "in.csv:4: '2 soon' is not a number"),
        ("day,x\n0,1\n0,2\n", "in.csv:3: day 0 is also on line 2"),
        ("week,x\n1,1\n2,2\n", "is not a date or a day number"),
        ("day,x\n0,\n", "has no value in the column x"),
        ("day,x\n", "no rows"),
        ("", "is empty"),
        ("region,2020-03-01,2020-03-02\nOntario,1,2\n", "a column for each date"),
    ],
)
def test_bad_files(text, message):
    with pytest.raises(InputError) as caught:
        read(text)
    assert message in str(caught.value)
    assert caught.value.hint
    assert "data." not in caught.value.hint


def test_faults_of_the_source_are_placed_in_the_scenario():
    with pytest.raises(InputError, match=r"s\.yaml:2: absent\.csv is not a file"):
        read("", source="absent.csv")
    with pytest.raises(MissingDataError, match=r"s\.yaml:2"):
        read("", source="http://127.0.0.1/in.csv")
    with pytest.raises(InputError, match="region is Alberta, which is not in the data"):
        read(PLACES, region="Alberta")


def test_decades_of_daily_values():
    dates = np.datetime64("1990-01-01") + np.arange(12_000)
    series = read("date,x\n" + "".join(f"{day},{-index / 4}\n" for index, day in enumerate(dates)))
    assert (series.moments == dates).all()
    assert (series.values == -np.arange(12_000) / 4).all()
