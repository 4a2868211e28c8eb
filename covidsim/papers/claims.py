"""Each claim's computed value against the published one, for its status, and the recorded one, for drift."""

import csv
from dataclasses import dataclass

from covidsim.inputs.locations import DATA
from covidsim.papers.recorded import drift_tolerance, read_record, write_record
from covidsim.papers.tolerances import Value, agrees, read_value
from covidsim.papers.work import Key, Work

STATUSES = {
    "matches": "within the tolerance",
    "matches-corrected": "within the tolerance, after the erratum in the note",
    "calibrated": "an input that the paper does not give was tuned to this number, so it proves nothing",
    "differs": "outside the tolerance, for the reason in the note",
    "needs-data": "the case data are not on this machine",
    "input": "it only repeats an input, so it proves nothing",
    "by-chance": "within the tolerance, but the two are different quantities, so it proves nothing",
    "unidentified": "the data cannot tell this value, so it is neither confirmed nor refuted",
}
COLUMNS = (
    "paper", "item", "quantity", "published", "computed", "tolerance", "status", "note",
    "tolerance_basis", "tracked", "recorded", "drift_tolerance", "drifted",
)  # fmt: skip

# The status of a value within its tolerance, by the kinds of its notes. The first that applies wins.
_AGREEMENTS = {
    "input": "input",
    "coincidence": "by-chance",
    "calibration": "calibrated",
    "erratum": "matches-corrected",
}


@dataclass(frozen=True)
class Note:
    kind: str  # one of _AGREEMENTS, a `reason` to differ, or a `remark`
    text: str


@dataclass(frozen=True)
class Published:
    """A row of data/published/PAPER.csv."""

    value: Value
    corrected: str  # what to compare with instead, after an erratum
    tolerance: str
    tolerance_basis: str
    drift: str
    notes: list[Note]

    def agrees_with(self, computed: Value) -> bool:
        target = read_value(self.corrected) if self.corrected else self.value
        return agrees(target, computed, self.tolerance)


@dataclass(frozen=True)
class Claim:
    paper: str
    item: str
    quantity: str
    published: Value
    computed: Value
    tolerance: str
    status: str
    note: str
    tolerance_basis: str
    tracked: Value  # what is checked for drift: the computed value, unless that would be an accident
    recorded: Value
    drift_tolerance: str
    drifted: bool
    fault: str  # why this claim fails the run; empty if it does not

    @property
    def broken(self) -> bool:
        return bool(self.fault)


def _read(name: str) -> list[dict[str, str]]:
    with (DATA / "published" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def published(paper: str) -> dict[Key, Published]:
    notes = {row["key"]: Note(row["kind"], row["text"]) for row in _read("notes")}
    bases = {row["key"]: row["text"] for row in _read("tolerances")}
    return {
        (row["item"], row["quantity"]): Published(
            value=read_value(row["published"]),
            corrected=row["corrected"],
            tolerance=row["tolerance"],
            tolerance_basis=bases[row["basis"]],
            drift=row["drift"],
            notes=[notes[name] for name in row["notes"].split()],
        )
        for row in _read(paper)
    }


def judge(work: Work) -> list[Claim]:
    record = read_record(work.paper)
    return [_judge(work, key, row, record) for key, row in published(work.paper).items()]


def record_anew(work: Work) -> None:
    """A value that has not drifted keeps its old record, so that the change to the file shows only drift."""
    old = read_record(work.paper)
    new = {}
    for claim in judge(work):
        key = (claim.item, claim.quantity)
        if claim.drifted and key in work.values:
            new[key] = claim.tracked
        elif key in old:
            new[key] = old[key]
    write_record(work.paper, new)


def _judge(work: Work, key: Key, row: Published, record: dict[Key, Value]) -> Claim:
    computed = work.values.get(key)
    tracked = work.stand_ins.get(key, computed)
    recorded = record.get(key)
    allowed_drift = drift_tolerance(row.drift, recorded)
    if key not in work.values and work.missing:
        status = "needs-data"
        texts = [work.missing[0]]
        drifted = False
    else:
        status, texts = _status(work, key, row)
        drifted = key not in record or not agrees(recorded, tracked, allowed_drift)

    fault = ""
    if status != "needs-data" and key not in work.values:
        fault = "is no longer computed"
    elif drifted and key not in record:
        fault = "has no recorded value"
    elif drifted:
        fault = f"drifted from {_shown(recorded)} to {_shown(tracked)}"
    elif status == "differs" and not any(note.kind == "reason" for note in row.notes):
        fault = "should match the paper, and does not"
    if fault:
        texts.insert(0, f"This {fault}.")
    if row.corrected:
        texts.append(f"Compared with {row.corrected}.")
    return Claim(
        paper=work.paper,
        item=key[0],
        quantity=key[1],
        published=row.value,
        computed=computed,
        tolerance=row.tolerance,
        status=status,
        note=" ".join(texts),
        tolerance_basis=row.tolerance_basis,
        tracked=tracked,
        recorded=recorded,
        drift_tolerance=allowed_drift,
        drifted=drifted,
        fault=fault,
    )


def _status(work: Work, key: Key, row: Published) -> tuple[str, list[str]]:
    """The status, and the notes that explain it."""
    notes = [*row.notes]
    if key in work.circular:
        notes.append(Note("calibration", work.circular[key]))
    if key in work.unidentified:
        return "unidentified", [work.unidentified[key], *(note.text for note in notes)]
    if not row.agrees_with(work.values.get(key)):
        return "differs", [note.text for note in notes if note.kind != "coincidence"]
    kinds = {note.kind for note in notes}
    status = next((status for kind, status in _AGREEMENTS.items() if kind in kinds), "matches")
    return status, [note.text for note in notes if note.kind != "reason"]


def _shown(value: Value) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value or "undefined")
