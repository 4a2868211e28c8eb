"""The numbers of one run of a scenario, or of many at once."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from covidsim.arrays import PerRun
from covidsim.inputs.reads import note_read

Varied: TypeAlias = Mapping[str, PerRun]  # by address: the numbers in which runs differ from their scenario


@dataclass(frozen=True, eq=False)
class Parameters(Mapping[str, PerRun]):
    """Every number by its address, including those that follow from others, such as a stop from a duration."""

    by_address: dict[str, PerRun]
    # The transmission rate at which R0 is 1, or NaN if there is none. None unless `r0` stands in for that rate.
    transmission_per_r0: PerRun | None = None

    @property
    def uses_r0(self) -> bool:
        return self.transmission_per_r0 is not None

    def transmission_for(self, r0: PerRun) -> PerRun:
        assert self.transmission_per_r0 is not None
        return r0 * self.transmission_per_r0

    def __getitem__(self, address: str) -> PerRun:
        note_read(address)
        return self.by_address[address]

    def value(self, address: str, default: PerRun) -> PerRun:
        """Like `get`, which would raise and catch an error for each timing that a rule leaves out, in every batch."""
        note_read(address)
        return self.by_address.get(address, default)

    def __iter__(self) -> Iterator[str]:
        return iter(self.by_address)

    def __len__(self) -> int:
        return len(self.by_address)
