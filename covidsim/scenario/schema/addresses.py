"""Where a value is in a scenario, written as --set and `sweep` write it."""

import re
from functools import cached_property
from typing import Annotated

from pydantic import PlainValidator

from covidsim.inputs.document import Keys

# The sections whose keys may end in a group.
GROUP_SECTIONS = r"parameters|initial|interventions\.[^.]+\.(set|scale)"
# Below these, a key is a whole address or day, dots and all.
_ADDRESSED = rf"sweep|fit\.(free|priors|set|tie)|plan\.vary|changes\.[^.]+|{GROUP_SECTIONS}"
_ADDRESSED_WITH_FIELDS = (
    r"(drift|fit\.changing|plan\.subject_to)\.(.+)\.(every|at|from|smoothness|min|max|sd|half_life)"
)


class Address(str):
    """Such as parameters.beta.65+, whose `section` is parameters, `key` beta.65+ and `name` beta.

    It is parsed once, where it is read. It stays a string, so that it is the key that a user expects in any table.
    """

    @cached_property
    def path(self) -> Keys:
        """The keys that lead to it in the file."""
        if found := re.fullmatch(_ADDRESSED_WITH_FIELDS, self):
            return (*found[1].split("."), found[2], found[3])
        if found := re.fullmatch(
            rf"(?P<section>{_ADDRESSED}|drift|fit\.changing|plan\.subject_to)\.(?P<key>.+)", self
        ):
            return (*found["section"].split("."), found["key"])
        return tuple(self.split("."))

    @cached_property
    def section(self) -> str:
        return self.partition(".")[0]

    @cached_property
    def key(self) -> str:
        return self.partition(".")[2]

    @cached_property
    def name(self) -> str:
        return self.key.partition(".")[0]

    @property
    def is_noise(self) -> bool:
        """Whether it is meant as the width of a series' noise, as noise.deaths.dispersion is. Only a fit has those."""
        is_of_the_model = self.section in ("parameters", "initial", "interventions", "changes")
        return self.section == "noise" or (self.endswith((".dispersion", ".sigma")) and not is_of_the_model)


AddressKey = Annotated[Address, PlainValidator(Address)]
