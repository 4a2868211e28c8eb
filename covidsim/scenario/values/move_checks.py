"""What can be wrong with an intervention's `move`."""

from covidsim.errors import suggest
from covidsim.inputs.document import Document, Keys, dotted
from covidsim.inputs.schema import checked
from covidsim.models.model import Model
from covidsim.models.totals import in_groups
from covidsim.scenario.schema.spec import MoveSpec


def check_move(model: Model, document: Document, keys: Keys, given: MoveSpec) -> None:
    address = dotted(keys)
    if sum(amount is not None for amount in (given.count, given.share, given.per_day)) != 1:
        raise document.error(
            keys, f"{address} needs one amount", "give one of `count`, `share` and `per_day`"
        )
    for field in ("order", "up_to") if given.per_day is None else ():
        if getattr(given, field) is not None:
            raise document.error(
                (*keys, field), f"{field} applies to `per_day` only", "to choose groups, write `group`"
            )
    for key, name in (("from", given.source), ("to", given.target)):
        parts = list(model.parts_of(name))
        if parts[0] not in model.compartments:
            cause = f"{address}.{key} names {name}, which is not a compartment"
            raise document.error((*keys, key), cause, suggest(name, model.written.compartments))
        if len(parts) > 1 or (key == "from" and parts != [name]):
            cause = f"{address}.{key} names {name}, which is several compartments"
            raise document.error((*keys, key), cause, f"name one of them, such as {parts[0]}")
    if given.source == given.target:
        raise document.error(keys, f"{address} moves nobody", "give a `from` and a `to` that differ")
    if model.is_human(given.source) != model.is_human(given.target):
        raise document.error(
            keys, f"{address} is between people and a nonhuman compartment", "keep it within one kind"
        )
    for field in ("group", "order"):
        checked(document, (*keys, field), in_groups, model, getattr(given, field) or ())
    order = given.order or []
    if model.strata and (len(set(order)) < len(order) or len({model.strata.axis_of[x] for x in order}) > 1):
        cause = f"{address}.order must name groups of one axis, each once"
        raise document.error((*keys, "order"), cause, "to limit it on another axis, write `group`")
    if model.strata and not (model.strata.members(*order) & model.strata.members(*given.group or ())).any():
        raise document.error(
            keys, f"`order` and `group` of {address} have nobody in common", "remove one of the two"
        )
