import math
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from covidsim.inputs.dates import parse_date, read_date
from covidsim.inputs.numbers import parse_number, read_number
from covidsim.models.expressions import evaluate, parse
from covidsim.models.numeric import OPERATORS

DATES = st.dates(date(2000, 1, 1), date(2068, 12, 31))
ARITHMETIC = st.recursive(
    st.sampled_from(["x", "2.0", "0.5", "3.0"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner),
        st.builds("{}({})".format, st.sampled_from(["", "-", "abs", "cos"]), inner),
        st.builds("max({}, {})".format, inner, inner),
        st.builds("-{}".format, inner),
        st.builds(
            "(1.0 * ({} {} {}))".format, inner, st.sampled_from(["<", "<=", ">", ">=", "==", "!="]), inner
        ),
        st.builds("if({}, {}, {})".format, inner, inner, inner),
    ),
    max_leaves=8,
)


@given(ARITHMETIC)
def test_expressions_mean_what_python_means(text):
    try:
        expected = eval(
            text.replace("if", "pick"), {"x": 1.7, "cos": math.cos, "pick": lambda c, a, b: a if c else b}
        )
    except (ArithmeticError, TypeError):
        expected = math.nan
    with np.errstate(all="ignore"):
        found = evaluate(parse(text.replace("**", "^")), {"x": np.float64(1.7)}, OPERATORS)
    if isinstance(expected, float) and math.isfinite(expected) and math.isfinite(found):
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("parser", [parse, parse_number, parse_date])
@given(text=st.text(max_size=30) | st.text("0123456789-+/.,%e() x", max_size=14))
def test_any_text_parses_or_gets_a_cause_and_a_hint(parser, text):
    try:
        assert parser(text) is not None
    except ValueError as error:
        cause, hint = error.args
        assert cause and hint


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "x[0]",
        "lambda: 1",
        "open(x)",
        "1 if x else 2",
        "x; y",
        "(" * 200 + "1" + ")" * 200,
        "1+" * 3000 + "1",
    ],
)
def test_what_is_not_arithmetic_is_refused(text):
    with pytest.raises(ValueError):
        parse(text)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_round_trip(value):
    assert parse_number(repr(value)) == value


@given(st.integers(0, 10**12))
def test_thousands_separators(count):
    grouped = f"{count:,}"
    assert (
        read_number(grouped)
        == read_number(grouped.replace(",", "."), ",")
        == read_number(grouped.replace(",", " "))
        == count
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e-8", 1e-8), ("60%", 0.6), ("14_570_000", 14_570_000), ("1/5", 0.2), ("0,6", 0.6), ("010", 10)],
)
def test_numbers_mean_what_their_author_meant(text, value):
    assert parse_number(text) == value


@given(
    DATES,
    st.sampled_from(
        ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %B %Y", "%b %d, %Y", "%d-%b-%y", "%Y-%m-%dT00:00:00Z"]
    ),
)
def test_unambiguous_dates(day, pattern):
    assert parse_date(day.strftime(pattern)) == day


@given(DATES)
def test_both_orders_are_offered(day):
    assert (
        read_date(day.strftime("%d/%m/%Y")).day_first
        == read_date(day.strftime("%m/%d/%y")).month_first
        == day
    )


def test_an_ambiguous_date_is_refused():
    with pytest.raises(ValueError, match="could be"):
        parse_date("03/04/2020")
