"""What `r0` returns. It is apart from the analysis, so that a report can know it without loading SciPy."""

from dataclasses import dataclass

from covidsim.analysis.result import Result
from covidsim.arrays import quantities_in


@dataclass
class Reproduction(Result):
    """Tables: r0, elasticities, equilibria, and where they apply thresholds, groups, contacts and r0_daily."""

    command = "r0"
    formula: str | None = None

    @property
    def values(self) -> dict[str, float]:
        return quantities_in(self.tables["r0"])
