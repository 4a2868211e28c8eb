"""Reading the files that a scenario's `strata` and `changes` name. Their readers load only if there are any."""

from dataclasses import replace
from typing import Any

from covidsim.errors import InputError, MissingDataError
from covidsim.inputs.document import Document
from covidsim.inputs.schema import validate
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.spec import ScenarioSpec
from covidsim.scenario.values.attached import Attached, InputSeries


def written_inputs(document: Document) -> dict[str, Any]:
    """The entries under `changes` that name a file, and not days."""
    changes = document.tree.get("changes")
    entries = changes.items() if isinstance(changes, dict) else ()
    return {name: x for name, x in entries if isinstance(x, dict) and x.keys() & {"source", "column"}}


def without_inputs(document: Document) -> Document:
    if not (inputs := written_inputs(document)):
        return document
    dated = {name: x for name, x in document.tree["changes"].items() if name not in inputs}
    return replace(document, tree=document.tree | {"changes": dated})


def attachments_of(
    spec: ScenarioSpec, document: Document, parent: Scenario | None
) -> tuple[Attached, dict[str, str]]:
    """With the checksums of the files that were read. Those that were read for `parent` are not read again."""
    inputs, region = written_inputs(document), spec.region or spec.province or spec.country
    if (
        parent
        and parent.spec.strata == spec.strata
        and written_inputs(parent.document) == inputs
        and (parent.region == region or not inputs)
    ):
        return parent.attached, {}
    attached, checksums = Attached(), {}
    if spec.strata:
        from covidsim.scenario.strata.axes import read_strata

        read = read_strata(spec.strata, document)
        attached, checksums = (
            Attached(read.strata, read.people, {}, tuple(read.warnings), read.missing),
            read.checksums,
        )
    for name in inputs:
        try:
            series = _read_series(document, name, region)
        except MissingDataError as error:
            attached = replace(attached, missing=attached.missing or error)
            continue
        warnings = (*attached.warnings, *series.warnings)
        attached = replace(attached, inputs={**attached.inputs, name: series}, warnings=warnings)
        checksums = checksums | series.checksums
    return attached, checksums


def _read_series(document: Document, name: str, region: str | None) -> InputSeries:
    from covidsim.scenario.reading.input_series import InputSpec, read_input

    try:
        given = validate(InputSpec, document.part("changes").part(name))
    except InputError as error:
        raise InputError(f"in changes.{name}, {error.cause}", error.place, error.hint) from None
    return read_input(given, document, ("changes", name), region)
