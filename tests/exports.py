"""Running `data export`, and pasting the block that a refusal ends with."""

import re

from support import CASES, write

DATA = CASES / "data"


def export(cli, source, *settings, flags=(), code=0):
    return cli(
        "data", "export", source, *flags, *(x for s in settings for x in ("--set", f"data.{s}")), code=code
    )


def long(cli, source, *settings, flags=()):
    """The values by region, series and kind."""
    found = {}
    for row in export(cli, source, *settings, flags=["--long", *flags]).rows:
        found.setdefault((row["region"], row["series"], row["kind"]), []).append(float(row["value"] or "nan"))
    return found


def pasted(ran, *answers):
    """As a scenario. Each answer must be one of the options of the next choice."""
    block = ran.err[ran.err.index("\ndata:\n") :]
    for answer in answers:
        choice = re.search(r"CHOOSE ([^,}\n]*)", block)
        assert answer in choice[1].split(" or ")
        block = block.replace(choice[0], answer, 1)
    return write("pasted.yaml", block)


def lines(name, *rows):
    return write(name, "".join(f"{row}\n" for row in rows))
