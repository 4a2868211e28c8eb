"""Which charts each kind of result gets."""

from covidsim.analysis.plan_result import Plan
from covidsim.analysis.r0.result import Reproduction
from covidsim.analysis.result import Result
from covidsim.analysis.simulation import Comparison
from covidsim.analysis.sweeping import Sweep
from covidsim.analysis.trajectory import Simulation
from covidsim.fitting.result import Fit
from covidsim.report import group_charts, run_charts, trajectory_charts
from covidsim.report.chart import Chart
from covidsim.report.difference_charts import difference_charts
from covidsim.report.distribution_charts import distribution_charts
from covidsim.report.posterior_charts import posterior_charts
from covidsim.report.state_charts import state_charts


def charts_of(result: Result) -> dict[str, Chart]:
    match result:
        case Comparison():
            charts = {"trajectory": trajectory_charts.comparison_chart(result)} | difference_charts(result)
            return charts | group_charts.compared(result) | distribution_charts(result.simulations)
        case Simulation():
            charts = {"trajectory": trajectory_charts.trajectory_chart(result)}
            return charts | group_charts.simulated(result) | distribution_charts({"": result})
        case Sweep():
            charts = {"sweep": run_charts.sweep_chart(result)}
            if "sensitivity" in result.tables:
                charts["sensitivity"] = run_charts.sensitivity_chart(result)
            return charts
        case Reproduction():
            return run_charts.reproduction_charts(result) | group_charts.transmission(result)
        case Plan():
            return {"plan": run_charts.plan_chart(result)}
    from covidsim.forecasting.forecast import Forecast  # the other commands do not wait for these to load
    from covidsim.report import data_charts

    match result:
        case Fit(predicted=Simulation() as predicted):
            return charts_of(predicted) | posterior_charts(result)
        case Fit():
            return {"fit": data_charts.fit_chart(result)} | state_charts(result) | posterior_charts(result)
        case Forecast():
            return {"forecast": data_charts.forecast_chart(result)}
        case Result(command="backtest") if "scores" in result.tables:
            ranking = {"ranking": data_charts.ranking_chart(result)} if "ranking" in result.tables else {}
            return {"backtest": data_charts.backtest_chart(result)} | ranking
    return {}  # of several regions, each one's own folder has its chart
