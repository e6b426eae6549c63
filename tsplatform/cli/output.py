"""Where a command's results go: a table to a file, pipe or terminal, and notes to stderr."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsplatform.core.errors import InputError
from tsplatform.io.formats.database_url import is_database_url
from tsplatform.io.source import redact

if TYPE_CHECKING:
    import pandas as pd

_TERMINAL_ROWS = 24
_Reading = Mapping[str, Any] | None


def escape_unprintable_text() -> None:
    """Show a character that the terminal's encoding lacks as an escape, and do not fail on it."""
    for stream in (sys.stdout, sys.stderr):
        _reconfigure(stream, errors="backslashreplace")


def _reconfigure(stream: Any, **settings: str) -> None:
    # A notebook or a test may have put something simpler in a stream's place.
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(**settings)


def say(message: str) -> None:
    print(message, file=sys.stderr)


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say(f"Note: {note}")


def check_output(
    output: str | Path | None, output_table: str | None = None, *, reading: _Reading = None
) -> None:
    """Refuse a bad `-o` before the work, not after it. `reading` may hold `storage_options`."""
    from tsplatform.io.write import check_writable

    if is_database_url(output):
        from tsplatform.io.formats.database_output import check_database_output

        check_database_output(str(output), output_table)
    elif output_table is not None:
        raise InputError("--output-table names a table of a database. Give its URL with -o.")
    elif output is not None:
        check_writable(output, (reading or {}).get("storage_options"))


def emit(
    table: "pd.DataFrame",
    output: str | Path | None,
    output_table: str | None = None,
    *,
    reading: _Reading = None,
) -> None:
    from tsplatform.io.write import write_csv, write_table

    if is_database_url(output):
        from tsplatform.io.formats.database_output import DEFAULT_TABLE, write_database

        write_database(table, str(output), output_table)
        name = output_table or DEFAULT_TABLE
        say(f"Wrote {len(table):,} rows to the table {name} of {redact(output)}")
    elif output is not None:
        write_table(table, output, (reading or {}).get("storage_options"))
        say(f"Wrote {len(table):,} rows to {redact(output)}")
    elif sys.stdout.isatty():
        print(format_table(table, _TERMINAL_ROWS))
        if len(table) > _TERMINAL_ROWS:
            say(f"{len(table):,} rows in all. Add -o forecast.csv to keep them.")
    else:
        # A pipe or a file gets data, which must keep its keys whatever the locale is.
        _reconfigure(sys.stdout, encoding="utf-8", errors="backslashreplace")
        write_csv(table, sys.stdout)


def format_table(table: "pd.DataFrame", most_rows: int | None = None) -> str:
    text = table.to_string(index=False, max_rows=most_rows, float_format="{:.6g}".format)
    # A key must not be able to send escape codes to the terminal.
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
