"""The contact matrices of Mistry and others (2021), merged into a scenario's age bands."""

import hashlib
import io
from dataclasses import dataclass, field

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError
from covidsim.inputs import limits
from covidsim.inputs.files import read_bytes
from covidsim.scenario.strata.age_bands import merged
from covidsim.surveillance.sources.locating import locate_contacts
from covidsim.surveillance.sources.manifest import is_offline

OLDEST = 84  # the files have a class for each year of age, and the last is open
# The files hold frequencies. These are the authors' weights, which turn them into daily contacts.
WEIGHTS = {"household": 4.11, "school": 11.41, "work": 8.07, "community": 2.79}


@dataclass(frozen=True)
class BandedDataset:
    shares: Array
    contacts: dict[str, Array]  # by setting
    checksums: dict[str, str] = field(default_factory=dict)


def read_dataset(name: str, members: Array) -> BandedDataset:
    """`members` says which ages are in each band."""
    files = {path.name: read_bytes(path, limits.DATA_BYTES) for path in locate_contacts(name, is_offline())}

    def table(part: str) -> Array:
        content = next(content for file, content in files.items() if part in file)
        return np.loadtxt(io.BytesIO(content), delimiter=",")

    people = table("_age_distribution_")[:, 1]
    sizes = members @ people
    if not sizes.all():
        cause = f"{name} has nobody aged {members[sizes.argmin()].argmax()}"
        raise InputError(cause, hint="use wider age bands")
    return BandedDataset(
        shares=sizes / sizes.sum(),
        contacts={
            x: weight * merged(table(f"_{x}_setting_"), people, members) for x, weight in WEIGHTS.items()
        },
        checksums={file: hashlib.sha256(content).hexdigest() for file, content in files.items()},
    )


def stand_in(count: int) -> BandedDataset:
    """Numbers of the right shape, so that the rest of a scenario can be checked without its dataset."""
    return BandedDataset(np.full(count, 1 / count), {x: np.full((count, count), 1 / count) for x in WEIGHTS})
