"""Whether a computed value is close enough to another one."""

from datetime import date

Value = float | date | None  # None is a value that is undefined


def read_value(text: str) -> Value:
    if not text:
        return None
    try:
        return float(text)
    except ValueError:
        return date.fromisoformat(text)


def agrees(target: Value, computed: Value, tolerance: str) -> bool:
    """A tolerance is a share (`5%`), an amount (`0.1`; days, for dates), or `below` or `above` a bound."""
    if target is None or computed is None:
        return target is computed
    if isinstance(target, date) and isinstance(computed, date):
        return abs((computed - target).days) <= float(tolerance)
    if isinstance(target, date) or isinstance(computed, date):
        return False
    if tolerance == "below":
        return computed < target
    if tolerance == "above":
        return computed > target
    if tolerance.endswith("%"):
        return abs(computed - target) <= float(tolerance[:-1]) / 100 * abs(target)
    return abs(computed - target) <= float(tolerance)
