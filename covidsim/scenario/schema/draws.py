"""The draws and the states that a fit leaves in its scenario. Each is CSV text, whose first row is the estimate."""

import contextlib
import csv
import io
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import PlainValidator

from covidsim.arrays import Array
from covidsim.inputs import limits
from covidsim.inputs.schema import to_text
from covidsim.scenario.schema.addresses import Address


class Draws:
    """`columns` has by address the estimate and then the draws. It is empty if the text is no such table.

    That is no error until the draws are used, so that a damaged file can still be fitted again.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.columns: dict[Address, Array] = {}
        with contextlib.suppress(ValueError, csv.Error):
            header, *rows = csv.reader(text.splitlines())
            table = np.array(rows, float).reshape(len(rows), len(header))
            if 2 <= len(table) <= limits.DRAWS + 1 and np.isfinite(table).all():
                self.columns = dict(zip(map(Address, header), table.T))

    @classmethod
    def of(cls, estimates: Mapping[str, float], draws: Mapping[str, Array], digits: int = 7) -> "Draws":
        """Rounded as the file will have them. What has no estimate, as the noise has none, gets its median."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(draws)
        writer.writerow(f"{estimates.get(address, np.median(own)):.12g}" for address, own in draws.items())
        writer.writerows([f"{value:.{digits}g}" for value in row] for row in zip(*draws.values()))
        return cls(text.getvalue())

    def __bool__(self) -> bool:
        return bool(self.text)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Draws) and self.text.strip() == other.text.strip()


_read = lru_cache(maxsize=4)(Draws)  # each setting that is laid over a scenario has it read again

WrittenDraws = Annotated[Draws, PlainValidator(lambda written: _read(to_text(written)))]
