"""`fit` on a scenario with priors and no data: a prior predictive check."""

from covidsim.analysis.simulation import simulate
from covidsim.arrays import length, quantity_table
from covidsim.fitting.posterior.convergence import convergence
from covidsim.fitting.posterior.learning import Learning
from covidsim.fitting.posterior.summary import diagnostics_table, intervals_table
from covidsim.fitting.result import Fit
from covidsim.scenario.checks.before_running import check_run
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.variation.priors.predictive import draw_from_priors
from covidsim.scenario.variation.space import fit_spec
from covidsim.scenario.writing import scenario_text

_CHAINS = 4  # into which the independent draws are dealt, for the diagnostics
_FEWEST_FOR_DIAGNOSTICS = 4 * _CHAINS


def check_priors(scenario: Scenario, jobs: int | None) -> Fit:
    check_run(scenario)
    drawn = draw_from_priors(scenario, fit_spec(scenario))
    learning = Learning(drawn.prior, None, scenario.spec.seed)
    simulation = simulate(drawn.scenario, jobs=jobs)
    tables = {
        "fit": intervals_table(learning.before, learning),
        "fit_summary": quantity_table(simulation.metrics),
        "priors": learning.priors_table(),
        "densities": learning.densities_table(),
    }
    if length(drawn.draws) >= _FEWEST_FOR_DIAGNOSTICS:
        dealt = {
            address: x[: len(x) // _CHAINS * _CHAINS].reshape(_CHAINS, -1)
            for address, x in drawn.draws.items()
        }
        tables["draws"] = dict(drawn.draws)
        tables["diagnostics"] = diagnostics_table({address: convergence(x) for address, x in dealt.items()})
    warnings = [
        "there are no data, so nothing is fitted: these are the priors, and what they predict; to fit, add `data`",
        *drawn.prior.warnings,
        *simulation.warnings,
    ]
    texts = {"fitted.yaml": scenario_text(drawn.scenario, "Written by covidsim fit, from the priors alone")}
    record = simulation.record | {"method": "prior"}
    return Fit(
        scenario,
        simulation.tables | tables,
        warnings,
        texts,
        record,
        drawn.scenario,
        drawn.medians,
        simulation,
    )
