"""The observation model against scipy.stats."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from covidsim.observation.model import ObservationModel, estimated
from covidsim.observation.noise import LogNormal, NegativeBinomial, Poisson
from covidsim.observation.paired import PairedRandom
from covidsim.observation.series import Observed
from covidsim.surveillance.series import Kind

MONDAY = np.datetime64("2024-01-01")
DAYS = np.array([0, 7, 14, 15, 16, 30])  # so the reports cover 7, 7, 1, 1 and 14 days
WEEKDAYS = (1.4, 1.2, 0.8, 1.0, 1.0, 0.9, 0.7)


def series_of(reports, days=DAYS, **more):
    totals = np.append(0.0, np.cumsum(reports))
    dates = MONDAY + days.astype("timedelta64[D]")
    return Observed(name="x", quantity="x", dates=dates, days=1.0 * days, values=totals, **more)


counts = st.lists(st.integers(0, 10**6), min_size=5, max_size=5).map(lambda x: np.array(x, float))
means = st.lists(st.floats(1e-3, 1e6), min_size=5, max_size=5).map(np.array)


@given(counts, means, st.floats(0.02, 1e5))
def test_negative_binomial_density_with_periods_and_weekdays(reports, rises, dispersion):
    model = ObservationModel(series_of(reports), NegativeBinomial(dispersion), 7, WEEKDAYS)
    expected = model.expected(np.append(0, np.cumsum(rises)))
    assert expected == pytest.approx(rises * [1, 1, 1.2, 0.8, 1], rel=1e-5)  # day 15 is a Tuesday
    sizes = dispersion * np.diff(DAYS) / 7
    right = stats.nbinom.logpmf(reports, sizes, sizes / (sizes + expected)).sum()
    assert model.log_density(reports, expected) == pytest.approx(right, rel=1e-6, abs=1e-6)
    by_row = model.with_width(3).log_density(reports, np.tile(expected, (2, 1)), np.array([1, dispersion]))
    assert by_row[1] == pytest.approx(right, rel=1e-6, abs=1e-6)


@given(counts, means)
def test_poisson_density(reports, expected):
    found = ObservationModel(series_of(reports), Poisson(), 7).log_density(reports, expected)
    assert found == pytest.approx(stats.poisson.logpmf(reports, expected).sum(), rel=1e-9, abs=1e-7)


@given(counts, means, st.floats(0.01, 5))
def test_log_normal_density(reports, expected, sigma):
    found = ObservationModel(series_of(reports), LogNormal(sigma, 0.5), 7).log_density(reports, expected)
    right = stats.lognorm.logpdf(reports, sigma, loc=-0.5, scale=expected + 0.5).sum()
    assert found == pytest.approx(right, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("mean", [0.3, 40, 9000])
def test_samples_have_the_distribution_of_the_density(mean, paired):
    size, days = 20_000, np.arange(5)
    sizes = 4 * np.diff(DAYS) / 7
    for noise, right in [
        (NegativeBinomial(4), stats.nbinom(sizes, sizes / (sizes + mean))),
        (Poisson(np.inf), stats.poisson(np.full(5, mean))),
        (LogNormal(0.4), stats.lognorm(np.full(5, 0.4), scale=mean)),
    ]:
        random = PairedRandom(1, "x", np.arange(size), days) if paired else np.random.default_rng(1)
        found = ObservationModel(series_of(days), noise, 7).sample(np.full((size, 5), mean), random)
        for share in (0.02, 0.3, 0.5, 0.8, 0.99):
            level = right.ppf(share)
            assert (found <= level).mean(axis=0) == pytest.approx(
                right.cdf(level), abs=4 * 0.5 / np.sqrt(size)
            )


def test_paired_counts_are_scipys_quantiles():
    random = PairedRandom(0, "x", np.arange(3000), np.arange(12))
    expected = np.tile([0, *np.geomspace(1e-4, 1e6, 11)], (3000, 1))
    np.testing.assert_array_equal(random.poisson(expected), stats.poisson.ppf(random._second, expected))


def test_the_estimate_is_the_maximum_of_scipys_likelihood():
    days = np.arange(201)
    mean = 300 * np.array(WEEKDAYS)[(days[1:]) % 7]
    reports = np.random.default_rng(0).negative_binomial(12, 12 / (12 + mean))
    model = estimated(series_of(reports, days, kind=Kind.NEW), 300.0 * days, weekday_effect=True)
    assert model.weekdays == pytest.approx(WEEKDAYS, rel=0.15)
    fitted, grid = model.expected(300.0 * days), np.geomspace(2, 100, 2000)[:, None]
    best = grid[stats.nbinom.logpmf(reports, grid, grid / (grid + fitted)).sum(axis=1).argmax(), 0]
    assert model.noise.width == pytest.approx(best, rel=3e-3)
    assert estimated(series_of(reports, days, dispersion=5), 300.0 * days, True).noise.width == 5
