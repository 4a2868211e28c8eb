"""A scenario runner for epidemic models. The names in `__all__` are public; the modules are not.

They load on first use, so that `import covidsim` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from covidsim.errors import ComputationError, CovidsimError, InputError
from covidsim.version import __version__

if TYPE_CHECKING:
    from covidsim.analysis.planning import plan
    from covidsim.analysis.r0.summary import r0
    from covidsim.analysis.result import Result
    from covidsim.analysis.simulation import compare, simulate
    from covidsim.analysis.sweeping import sweep
    from covidsim.checking import check
    from covidsim.fitting.fit import fit
    from covidsim.fitting.many import fit_regions
    from covidsim.forecasting.backtest import backtest
    from covidsim.forecasting.forecast import forecast, forecast_regions
    from covidsim.report.saving import save
    from covidsim.scenario.loading import load_scenario
    from covidsim.scenario.scenario import Scenario

__all__ = [
    "ComputationError", "CovidsimError", "InputError", "Result", "Scenario", "__version__", "backtest", "check",
    "compare", "fit", "fit_regions", "forecast", "forecast_regions", "load_scenario", "plan", "r0", "save",
    "simulate", "sweep",
]  # fmt: skip

_HOMES = {
    "checking": "check",
    "fitting.fit": "fit",
    "fitting.many": "fit_regions",
    "analysis.planning": "plan",
    "analysis.r0.summary": "r0",
    "analysis.result": "Result",
    "analysis.simulation": "compare simulate",
    "analysis.sweeping": "sweep",
    "forecasting.backtest": "backtest",
    "forecasting.forecast": "forecast forecast_regions",
    "report.saving": "save",
    "scenario.loading": "load_scenario",
    "scenario.scenario": "Scenario",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"covidsim.{module}"), name)
    raise AttributeError(f"module 'covidsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
