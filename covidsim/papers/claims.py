"""Published numbers against computed ones. Only this module reads the published ones."""

import csv
import math
from dataclasses import dataclass
from datetime import date

from covidsim.inputs.locations import DATA
from covidsim.papers.work import Work

STATUSES = {
    "matches": "within the tolerance",
    "matches-corrected": "within the tolerance, after the erratum in the note",
    "calibrated": "an input that the paper does not give was tuned to this number, so it proves nothing",
    "differs": "outside the tolerance, for the reason in the note",
    "needs-data": "the case data are not on this machine",
}
COLUMNS = ("paper", "item", "quantity", "published", "computed", "tolerance", "status", "note")


@dataclass(frozen=True)
class Claim:
    paper: str
    item: str
    quantity: str
    published: float | str
    computed: float | str | None
    tolerance: str  # a share, an absolute amount, or `below` or `above` where the published number is a bound
    status: str
    note: str
    broken: bool  # it differs, and no reason for that is on record


def _read(name: str) -> list[dict[str, str]]:
    with (DATA / "published" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _value(text: str) -> float | str:
    return text if text.count("-") == 2 else float(text)


def published(paper: str) -> dict[tuple[str, str], float | str]:
    """To show beside computed columns."""
    return {(row["item"], row["quantity"]): _value(row["published"]) for row in _read(paper)}


def agrees(target: float | str, computed: float | date | None, tolerance: str) -> bool:
    if computed is None:
        return False
    if isinstance(computed, date):
        return abs((computed - date.fromisoformat(str(target))).days) <= float(tolerance)
    if tolerance in ("below", "above"):
        return computed < float(target) if tolerance == "below" else computed > float(target)
    allowed = (
        float(tolerance[:-1]) / 100 * abs(float(target)) if tolerance.endswith("%") else float(tolerance)
    )
    return abs(computed - float(target)) <= allowed


def judge(work: Work) -> list[Claim]:
    notes, claims = {row["key"]: row for row in _read("notes")}, []
    for row in _read(work.paper):
        key, own = (row["item"], row["quantity"]), [notes[name] for name in row["notes"].split()]
        computed, kinds = work.values.get(key), {note["kind"] for note in own}
        if key not in work.values and work.missing:
            status, own = "needs-data", [{"text": work.missing[0], "kind": ""}]
        elif agrees(_value(row["corrected"] or row["published"]), computed, row["tolerance"]):
            status = (
                "calibrated"
                if "calibration" in kinds
                else "matches-corrected"
                if "erratum" in kinds
                else "matches"
            )
            own = [note for note in own if note["kind"] != "reason"]
        else:
            status = "differs"
        broken = status == "differs" and ("reason" not in kinds or key not in work.values)
        texts = ["This should match, and no longer does."] * broken + [note["text"] for note in own]
        texts += [f"Compared with {row['corrected']}."] if row["corrected"] else []
        shown = (
            str(computed)
            if isinstance(computed, date)
            else None
            if computed is None or math.isnan(computed)
            else computed
        )
        claims.append(
            Claim(
                work.paper,
                *key,
                _value(row["published"]),
                shown,
                row["tolerance"],
                status,
                " ".join(texts),
                broken,
            )
        )
    return claims
