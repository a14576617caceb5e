"""Excel workbooks. Every cell is read as text, since guessed types would blank a ward "4B" among numbers."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from data_contracts.errors import InputError, PassingError, suggestion
from data_contracts.settings.extract import ExtractSettings
from pipelines.sources import limits
from pipelines.sources.grid import Grid, Row, find_header, header_score, load_rows
from pipelines.sources.headers import expected_names

_EXTENT = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


def _check_limits(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
        limits.check_size(path.name, unpacked, path.stat().st_size, limits.WORKBOOK_BYTES)
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{path.name} is an archive but not an xlsx workbook. Unpack it, or save it as xlsx.")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and (extent := _EXTENT.search(archive.open(name).read(4096))):
                columns = sum((letter - 64) * 26**place for place, letter in enumerate(extent[1][::-1]))
                limits.check_columns(path.name, columns)
                if columns * int(extent[2]) > limits.WORKBOOK_CELLS:
                    raise InputError(f"A sheet of {path.name} spans over 200 million cells. Save it as CSV.")


def _rows(sheet: pl.DataFrame) -> Iterator[Row]:
    return enumerate(sheet.fill_null("").iter_rows(), 1)


def open_workbook(path: Path, settings: ExtractSettings, _scratch: Path) -> Grid:
    import fastexcel

    try:
        _check_limits(path)
        book = fastexcel.read_excel(path.read_bytes())
        if settings.sheet and settings.sheet not in book.sheet_names:
            hint = suggestion(settings.sheet, book.sheet_names)
            raise InputError(f'{path.name} has no sheet "{settings.sheet}". Correct [extract] sheet. {hint}')
        sheets = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for name in ([settings.sheet] if settings.sheet else book.sheet_names)
        }
    except (zipfile.BadZipFile, zlib.error, fastexcel.FastExcelError):
        raise PassingError(
            f"{path.name} is cut short or damaged. Wait until it is written, or save it again."
        ) from None
    expected = expected_names(settings)
    headers = {name: find_header(_rows(sheet), expected) for name, sheet in sheets.items()}
    known = {name: header_score(header[1], expected)[0] for name, header in headers.items()}
    best = max(known, key=lambda name: (known[name], sheets[name].height))
    if len(rivals := [name for name in known if known[name] >= max(2, known[best] - 1)]) > 1:
        raise InputError(
            f"{path.name} has records on several sheets ({', '.join(rivals)}). Name one as [extract] sheet, "
            "or save each as a file of its own."
        )
    header = headers[best]
    return Grid(
        path.name,
        list(header[1]),
        lambda db, table, used: load_rows(db, table, _rows(sheets[best]), header, used),
    )


def refuse_old_workbook(path: Path, _settings: ExtractSettings, _scratch: Path) -> Grid:
    raise InputError(f"{path.name} is an old or password-protected workbook. Save it as plain xlsx or CSV.")
