"""The target data in a local copy of a forecast hub."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from covidsim.errors import InputError, Place
from covidsim.surveillance.loading import load_observations
from covidsim.surveillance.observations import Observations, Region
from covidsim.surveillance.periods import Periods
from covidsim.surveillance.series import Series
from covidsim.surveillance.sources import ontario_beds
from covidsim.surveillance.sources.hub_config import TASKS
from covidsim.surveillance.spec import DataSpec

# The hubverse's own names, then FluSight's, then whatever the folder holds.
_TARGET_FILES = ("time-series.parquet", "time-series.csv", "target-hospital-admissions.csv", "")


def is_hub(source: str | None) -> bool:
    return bool(source) and len(str(source)) < 1000 and Path(str(source), TASKS).is_file()


def load_hub(spec: DataSpec, as_of: date | None) -> Observations:
    """Ontario's hub has only this season under target-data, and the earlier ones under auxiliary-data."""
    hub = Path(str(spec.source))
    target = next((path for name in _TARGET_FILES if (path := hub / "target-data" / name).exists()), None)
    if target is None:
        raise InputError(
            "has no target-data folder", Place(str(hub)), "update your copy, or name a file under `data`"
        )

    def load(path: Path, until: date | None) -> Observations:
        return load_observations(spec.model_copy(update={"source": str(path)}), until)

    earlier = next((hub / "auxiliary-data").glob("concatenated*.csv"), None)
    if earlier is None:
        return load(target, as_of)
    old = load(ontario_beds.with_archived_seasons(earlier), as_of)
    # Without versions, cutting afterwards is the same, and works for a day before this season began.
    new = load(target, None)
    recent = {region.path: region.as_known_on(as_of) if as_of else region for region in new.regions}
    regions = [_continued(region, recent.pop(region.path, None)) for region in old.regions]
    regions += [region for region in recent.values() if region.series]
    return replace(new, regions=regions, checksums=old.checksums | new.checksums)


def _continued(old: Region, new: Region | None) -> Region:
    """The target data decide, from their first date on."""
    series = dict(old.series)
    for name, later in (new.series if new else {}).items():
        if (first := series.get(name)) is not None and first.kind is later.kind and not later.revisions:
            kept = first.dates < later.dates[0]
            dates, values = (
                np.append(first.dates[kept], later.dates),
                np.append(first.values[kept], later.values),
            )
            later = Series(
                name, later.kind, dates, values, periods=Periods.joined([later.periods, first.periods])
            )
        series[name] = later
    return replace(old, series=series)
