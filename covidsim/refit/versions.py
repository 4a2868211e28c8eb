"""What a run read, kept as one version of the data."""

import gzip
import io

from covidsim.arrays import length
from covidsim.report.csv_text import csv_text
from covidsim.surveillance.observations import Region, need_starts


def version_file(regions: list[Region]) -> bytes:
    """The columns of `data export --long` and the population, compressed."""
    content, with_starts = io.BytesIO(), need_starts(regions)
    with gzip.GzipFile(fileobj=content, mode="wb", compresslevel=6, mtime=0) as file:
        for index, region in enumerate(regions):
            table = region.long_table(with_starts)
            table["population"] = [region.population] * length(table)
            file.write(csv_text(table, header=not index).encode())
    return content.getvalue()
