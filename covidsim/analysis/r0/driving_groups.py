"""Which groups drive an epidemic while it is small, and the contacts behind that."""

import numpy as np

from covidsim.arrays import Row, Table, table_of
from covidsim.models.model import Model
from covidsim.models.next_generation import Invasion
from covidsim.models.strata import UNNAMED, Strata


def transmission_by_group(model: Model, invasion: Invasion) -> Table:
    """Once the mix of cases has settled: the share of each generation that a group makes up, and that it infects."""
    strata = model.strata
    assert strata is not None
    # generations[i, j] is the number of new cases in state i that one case in state j causes.
    generations = np.linalg.lstsq(invasion.transitions[0].T, invasion.infections[0].T)[0].T
    values, vectors = np.linalg.eig(generations)
    cases = np.abs(vectors[:, values.real.argmax()])
    caused = generations.sum(axis=0) * cases
    by_cell = {
        "population_share": strata.shares,
        "infection_share": cases.reshape(-1, strata.size).sum(axis=0),
        "transmission_share": caused.reshape(-1, strata.size).sum(axis=0),
    }
    rows: list[Row] = []
    for axis in strata.axes:
        for group in axis.groups:
            inside = strata.members(group)
            shares = {
                name: x[inside].sum() / x.sum() if invasion.r0[0] else np.nan for name, x in by_cell.items()
            }
            rows.append({"axis": axis.name, "group": group, **shares})
    return table_of(rows)


def contact_table(strata: Strata) -> Table:
    """The daily contacts of one person of `group` with `other_group`, in each setting and in `all`."""
    return table_of(
        [
            {
                "axis": axis.name,
                "setting": setting,
                "group": group,
                "other_group": other,
                "contacts": matrix[i, j],
            }
            for axis in strata.axes
            for setting, matrix in ({"all": axis.all_contacts} | dict(axis.contacts)).items()
            if setting != UNNAMED
            for i, group in enumerate(axis.groups)
            for j, other in enumerate(axis.groups)
        ]
    )
