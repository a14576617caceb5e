"""Opens extracts and lays out their columns, before any row is read."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from data_contracts.errors import InputError
from data_contracts.findings import Caution
from data_contracts.settings.extract import ExtractSettings
from pipelines.ingest.columns import find_layout, settle_roles
from pipelines.ingest.dates import WrittenDates
from pipelines.ingest.deliveries import Delivery
from pipelines.ingest.faults import Faults
from pipelines.ingest.header import Header
from pipelines.ingest.recognition import is_beside_the_point
from pipelines.ingest.sensitive import sensitive_name
from pipelines.runtime.duck import Connection
from pipelines.sources.grid import Grid
from pipelines.values import Layout, Load


@dataclass(frozen=True)
class Opened:
    delivery: Delivery
    grid: Grid
    layout: Layout
    dates: WrittenDates
    skipped: Counter[str]

    @property
    def table(self) -> str:
        return f"raw_{self.delivery.number}"


def open_files(
    deliveries: Sequence[Delivery], settings: ExtractSettings, stored: Sequence[Load], faults: Faults
) -> list[Opened]:
    files, unread = [], []
    for delivery in deliveries:
        with faults.of(delivery.number):
            grid = delivery.open()
            try:
                layout = find_layout(grid.name, grid.header, settings)
                files.append(Opened(delivery, grid, layout, WrittenDates(grid.name), Counter()))
            except InputError as error:
                unread.append((delivery.number, Header(grid.name, grid.header, settings), error))
    in_use = {*(file.layout.known_as for file in files), *(load.layout for load in stored)}
    for number, header, cause in unread:
        if is_beside_the_point(header, set(filter(None, in_use))):
            faults.passed_over.append(header.file)
        else:
            with faults.of(number):
                raise cause
    layouts = settle_roles([file.layout for file in files])
    return [replace(file, layout=layout) for file, layout in zip(files, layouts, strict=True)]


def file_cautions(db: Connection, file: Opened) -> Iterator[Caution]:
    """On how it is read. Its cells must be in the workspace."""
    name, fields = file.grid.name, file.layout.fields
    if encoding := file.grid.guessed_encoding:
        yield Caution(
            "encoding", f"{name} is not UTF-8 and was read as {encoding}. If names look wrong, set [extract] encoding."
        )
    for field in ("ward", "patient_type"):
        if field in fields and (kind := sensitive_name(column := file.layout.header[fields[field]])):
            yield Caution(
                "sensitive_column",
                f'The {field} is taken from "{column}", which seems to hold {kind}. Its values are published, and '
                f"quotas by it would ration admission on those grounds. Correct [extract.columns] {field}.",
            )
    if {"facility", "ward"} <= set(fields):
        wards = f"SELECT folded(tidy_code(c{fields['ward']})) AS ward FROM {file.table} WHERE ward IS NOT NULL"
        hospitals = f"count(DISTINCT folded(tidy_code(c{fields['facility']})))"
        if db.execute(f"{wards} GROUP BY ward HAVING {hospitals} > 1").fetchone():
            yield Caution(
                "wards_merged",
                "Several hospitals have wards of one name, which are counted as one. To keep them apart, set [sites] "
                f'column = "{file.layout.header[fields["facility"]]}".',
            )
