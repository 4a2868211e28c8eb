"""Eastman's fits of section B.2 (Table 1 and Figure 3), and how much they prove.

Two things limit them. The data hardly depend on γ, so each region is refitted with γ held at several values.
The scenarios' growth rates were derived from Table 1, so each is refitted with rates from the data instead.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

from covidsim.arrays import Cell, Row, split_by, table_of
from covidsim.fitting.fit import Fit, fit
from covidsim.papers.claims import Published, published
from covidsim.papers.work import Key, Work
from covidsim.report.chart import Chart, Line, Panel

_ITEM = "Table 1"
_REGIONS = ("China", "Canada", "Ontario", "Quebec")
_WITHOUT_GROWTH_RATE = "China"  # its β is fitted freely
_HELD_GAMMAS = (0.1, 0.2, 0.4, 0.8)  # they double across the paper's range
_EQUALLY_GOOD = 1.01  # a fit whose √χ is within this factor of the best
_MARCH = ("2020-03-01", "2020-03-31")  # the nearest to the paper's "early in an epidemic outbreak"
_GROWTH_WINDOWS = (
    ("2020-01-22", "2020-04-13"),
    _MARCH,
    ("2020-03-01", "2020-04-13"),
    ("2020-03-15", "2020-04-13"),
    ("2020-03-31", "2020-04-13"),
)


@dataclass(frozen=True)
class _Rates:
    """As in Table 1, where β is for each person."""

    beta: float
    gamma: float
    alpha: float
    delta: float


@dataclass(frozen=True)
class _HeldFit:
    """A row of fits_by_gamma.csv."""

    region: str
    beta: float
    gamma: float
    alpha: float
    delta: float
    root_chi: float


@dataclass(frozen=True)
class _Compared:
    """A fitted rate beside the paper's."""

    fitted: float
    published: float

    @property
    def ratio(self) -> float:
        return self.fitted / self.published


@dataclass(frozen=True)
class _WindowFit:
    """A fit with the growth rate of one window of the data."""

    region: str
    first: str
    last: str
    growth: float
    rates: dict[str, _Compared]  # of α and δ
    root_chi: float

    def row(self) -> Row:
        row: dict[str, Cell] = {
            "region": self.region,
            "from": self.first,
            "to": self.last,
            "growth": self.growth,
        }
        for name, rate in self.rates.items():
            row |= {
                name: rate.fitted,
                f"published_{name}": rate.published,
                f"{name}_over_published": rate.ratio,
            }
        return row | {"root_chi": self.root_chi}


def reproduce_fits(work: Work) -> None:
    printed = published(work.paper)
    fits = {region: _fit(work, region, {}) for region in _REGIONS}
    table = []
    profiles = []
    windows = []
    for region, found in fits.items():
        work.checksums |= {f"jhu/2020-04-13/{name}": x for name, x in found.record["data_checksums"].items()}
        work.claims(_ITEM, {f"{name}, {region}": value for name, value in asdict(_rates(found)).items()})
        table.append(_table_row(region, found, printed))
        profiles += _hold_gamma(work, region, printed)
        if region != _WITHOUT_GROWTH_RATE:
            windows += _estimate_growth(work, region, printed)
    work.tables["table1"] = table_of(table)
    work.tables["fits_by_gamma"] = table_of([asdict(held) for held in profiles])
    work.tables["fits_by_growth_window"] = table_of([window.row() for window in windows])
    panels = [_fit_panel("(a) China", fits["China"]), _fit_panel("(b) Canada", fits["Canada"])]
    work.figures[3] = Chart("SEIRD fits", panels, 2, 3.4)


def _fit(work: Work, region: str, settings: Mapping[str, object]) -> Fit:
    return fit(work.scenario(f"fit-{region.lower()}", {"fit.draws": 0, **settings}), jobs=1)


def _rates(found: Fit) -> _Rates:
    assert found.fitted is not None
    values = found.fitted.values
    return _Rates(
        beta=values["parameters.beta"].number / found.fitted.population,
        gamma=values["parameters.gamma"].number,
        alpha=values["parameters.alpha"].number,
        delta=values["parameters.delta"].number,
    )


def _published_rate(printed: dict[Key, Published], name: str, region: str) -> float:
    value = printed[_ITEM, f"{name}, {region}"].value
    assert isinstance(value, float)
    return value


def _table_row(region: str, found: Fit, printed: dict[Key, Published]) -> Row:
    assert found.fitted is not None
    rates = asdict(_rates(found))
    identifiable = dict(zip(found.tables["fit"]["parameter"], found.tables["fit"]["identifiable"]))
    return {
        "region": region,
        **rates,
        **{f"published_{name}": printed[_ITEM, f"{name}, {region}"].value for name in rates},
        "population": found.fitted.population,
        "root_chi": found.summary["root_chi"],
        "gamma_identifiable": identifiable["parameters.gamma"],
    }


def _hold_gamma(work: Work, region: str, printed: dict[Key, Published]) -> list[_HeldFit]:
    """Profile the cost over γ. If two of the held values fit equally well, γ and β are unidentified."""
    gamma_key = (_ITEM, f"gamma, {region}")
    beta_key = (_ITEM, f"beta, {region}")
    published_gamma = _published_rate(printed, "gamma", region)
    rows: dict[float, _HeldFit] = {}
    for gamma in sorted({*_HELD_GAMMAS, published_gamma}):
        found = _fit(work, region, {"fit.free.parameters.gamma": None, "parameters.gamma": gamma})
        rows[gamma] = _HeldFit(region, **asdict(_rates(found)), root_chi=found.summary["root_chi"])

    best = min(row.root_chi for row in rows.values())
    good = [gamma for gamma in _HELD_GAMMAS if rows[gamma].root_chi <= _EQUALLY_GOOD * best]
    if len(good) > 1:
        # Where the free search stopped is an accident, so the fit at the published γ is tracked instead.
        excess = max(rows[gamma].root_chi for gamma in good) / best - 1
        flat = f"√χ stays within {excess:.2%} of its best with γ held from {good[0]} to {good[-1]}."
        work.values[gamma_key] = None
        work.stand_ins[gamma_key] = rows[published_gamma].root_chi
        work.unidentified[gamma_key] = f"{flat} The tracked value is √χ at the published γ."
        work.values[beta_key] = rows[published_gamma].beta
        work.unidentified[beta_key] = f"{flat} β follows from γ, and is computed at the published γ."
        if region == _WITHOUT_GROWTH_RATE:  # even at one γ, its β trades off against E(0) and I(0)
            work.stand_ins[beta_key] = work.stand_ins[gamma_key]
            work.unidentified[beta_key] += " The tracked value is √χ there."
    return list(rows.values())


def _estimate_growth(work: Work, region: str, printed: dict[Key, Published]) -> list[_WindowFit]:
    """Refit with each window's growth rate. α and δ are a match only if every window gives them."""
    rows = []
    for first, last in _GROWTH_WINDOWS:
        found = _fit(work, region, {"fit.growth": {"from": first, "to": last}})
        fitted = _rates(found)
        rates = {
            "alpha": _Compared(fitted.alpha, _published_rate(printed, "alpha", region)),
            "delta": _Compared(fitted.delta, _published_rate(printed, "delta", region)),
        }
        if (first, last) == _MARCH:
            for name, rate in rates.items():
                work.claim(_ITEM, f"{name}, {region}, with the growth rate of March", rate.fitted)
        rows.append(
            _WindowFit(region, first, last, found.summary["growth"], rates, found.summary["root_chi"])
        )

    for name in ("alpha", "delta"):
        key = (_ITEM, f"{name}, {region}")
        if not all(printed[key].agrees_with(row.rates[name].fitted) for row in rows):
            changes = [row.rates[name].ratio - 1 for row in rows]
            work.circular[key] = (
                f"With growth rates from {len(rows)} windows of the data, it is {min(changes):+.0%} "
                f"to {max(changes):+.0%} off the published value; see fits_by_growth_window.csv."
            )
    return rows


def _fit_panel(title: str, found: Fit) -> Panel:
    curves, lines = split_by(found.tables["fit_curve"], "series"), []
    cases, dead, recovered = curves["confirmed"], curves["deaths"], curves["recovered"]
    for column, kind in (("fitted_total", "model"), ("observed_total", "reported")):
        counts = {
            "infected": cases[column] - dead[column] - recovered[column],
            "deceased": dead[column],
            "recovered": recovered[column],
        }
        lines += [
            Line(f"{name}, {kind}", cases["date"], values, "solid" if kind == "model" else "dots", group=name)
            for name, values in counts.items()
        ]
    return Panel(title, "date", "people", lines)
