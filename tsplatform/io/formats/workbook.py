"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from typing import Any

import pandas as pd

from tsplatform.core.errors import InputError, name_some, unknown_choice
from tsplatform.io import names
from tsplatform.io.formats.content import Content
from tsplatform.io.formats.frames import cell_text
from tsplatform.io.formats.layout import find_layout, kind_of
from tsplatform.io.formats.rows import from_rows, with_clean_text
from tsplatform.io.formats.stacked import choose_table
from tsplatform.io.limits import is_too_sparse
from tsplatform.io.options import Reading
from tsplatform.io.write import OWN_SHEET

_LAYOUT_ROWS = 500
_CELL_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)(\d{1,12})""")


def read_workbook(content: Content, reading: Reading) -> pd.DataFrame:
    sheets = _open_sheets(content, reading.options.sheet)
    name = max(sheets, key=lambda name: _sheet_score(sheets[name]))
    if others := [other for other in sheets if other != name and sheets[other]]:
        reading.note(f"The sheet {name!r} was read, not {name_some(others)}; sheet= chooses.")
    chosen = choose_table(sheets[name], reading) or slice(0, None)
    rows = sheets[name][chosen]
    layout = find_layout([list(map(cell_text, row)) for row in rows[:_LAYOUT_ROWS]], reading)
    first = layout.first_data_row
    numbers = range(chosen.start + 1, chosen.start + 1 + len(rows))
    frame = from_rows(rows[first:], numbers[first:], layout, reading)
    return frame if name == OWN_SHEET else with_clean_text(frame, str.strip)


def _open_sheets(content: Content, wanted: str | None) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook

    try:
        if content[:2] == b"PK":
            _check_extent(content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        chosen = workbook.sheet_names if wanted is None else [_find(wanted, workbook.sheet_names)]
        sheets = {name: workbook.get_sheet_by_name(name) for name in chosen}
        if not sheets:
            raise ValueError("it has no sheets")
        return {
            name: sheet.to_python(skip_empty_area=False) if sheet.height else []
            for name, sheet in sheets.items()
        }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is no ordinary Exception.
        raise InputError(
            f"The workbook cannot be read ({error}). Save it again as xlsx."
        ) from error


def _find(wanted: str, sheets: list[str]) -> str:
    for name in (wanted, *sheets):
        if name in sheets and name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    raise unknown_choice("sheet", wanted, sheets)


def _check_extent(content: Content) -> None:
    """The reader allocates every cell up to the furthest one, however few are filled."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    for member in archive.namelist():
        count = rows = columns = 0
        with archive.open(member) as stream:
            chunk = b""
            while fresh := stream.read(2**22):
                chunk = chunk[-40:] + fresh
                if found := _CELL_ADDRESS.findall(chunk):
                    letters, numbers = map(set, zip(*found, strict=True))
                    count += len(found)
                    rows = max(rows, *map(int, numbers))
                    columns = max(columns, *map(_column_number, letters))
        if is_too_sparse(rows * columns, count):
            raise InputError(
                f"A sheet spans {rows:,} rows by {columns:,} columns with few cells filled, which "
                "is over the limit. Delete the stray cells far from the table."
            )


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(letters.upper()[:-9:-1]))


def _sheet_score(rows: list[list[Any]]) -> tuple[bool, int]:
    """Whether a sheet has times, and about how many numbers."""
    sample = rows[:40] + rows[40 :: max(1, len(rows) // 20)]
    cells = [cell_text(cell) for row in sample for cell in row[:30]]
    kinds = [kind_of(cell) for cell in cells]
    years = {cell for cell in cells if re.fullmatch(r"(19|20)\d\d", cell)}
    timed = kinds.count("time") > 2 or len(years) > 2 or any(map(names.is_time_name, cells[:90]))
    numbers = kinds.count("number") * len(rows) // max(1, len(sample))
    return timed and numbers > 0, numbers
