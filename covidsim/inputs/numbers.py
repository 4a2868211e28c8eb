"""Numbers as people type them."""

import math
import re

from covidsim.errors import BadValueError, shorten

_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SPACED = re.compile(r"[+-]?[0-9]{1,3}([ '’\u00a0\u202f\u2009][0-9]{3})+([.,][0-9]+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(\{group}[0-9]{{2,3}})*\{group}[0-9]{{3}}(\{mark}[0-9]*)?")
    for mark, group in (".,", ",.")
}


def read_number(text: str, decimal: str = ".") -> float | None:
    """The number in `text`, given its decimal mark, or None if there is none."""
    text = text.strip().replace("−", "-")
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^0-9.,+-]", "", text)
    group = "," if decimal == "." else "."
    if _GROUPED[decimal].fullmatch(text):
        text = text.replace(group, "")
    if group in text or not _PLAIN.fullmatch(text := text.replace(decimal, ".")):
        return None
    return value if math.isfinite(value := float(text)) else None


def parse_number(text: str) -> float:
    """A setting such as `0.6`, `60%`, `1e-8`, `1/5` or `14_570_000`. Raises BadValueError."""
    body = re.sub(r"(?<=[0-9])_(?=[0-9])", "", text.strip())
    percent = body.endswith("%")
    parts = body.removesuffix("%").split("/")
    values = []
    for part in parts:
        point, comma = read_number(part, "."), read_number(part, ",")
        if "," in part and point is not None and comma is not None:
            cause = f"is {text}, which could mean {point:g} or {comma:g}"
            raise BadValueError(cause, "write it with a decimal point and no thousands separator")
        values.append(comma if point is None else point)
    top, bottom = values[0], values[1] if len(values) == 2 else 1.0
    if top is None or not bottom or len(values) > 2 or not math.isfinite(top / bottom):
        cause = f"is {shorten(text)!r}, but must be a number"
        raise BadValueError(cause, "write it like 0.6, 60%, 1/5, 1e-8 or 14_570_000")
    # Going through text makes 7% exactly 0.07.
    return float(f"{top / bottom / 100:.15g}") if percent else top / bottom
