"""Where a command's results go: a table to a file, pipe or terminal, and notes to stderr."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_TERMINAL_ROWS = 24


def say(message: str) -> None:
    print(message, file=sys.stderr)


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say(f"Note: {note}")


def check_output(output: Path | None) -> None:
    """Refuse a bad `-o` before the work, not after it."""
    from tsplatform.io.write import check_writable

    if output is not None:
        check_writable(output)


def emit(table: "pd.DataFrame", output: Path | None) -> None:
    from tsplatform.io.write import write_csv, write_table

    if output is not None:
        write_table(table, output)
        say(f"Wrote {len(table):,} rows to {output}")
    elif sys.stdout.isatty():
        print(format_table(table, _TERMINAL_ROWS))
        if len(table) > _TERMINAL_ROWS:
            say(f"{len(table):,} rows in all. Add -o forecast.csv to keep them.")
    else:
        write_csv(table, sys.stdout)


def format_table(table: "pd.DataFrame", most_rows: int | None = None) -> str:
    text = table.to_string(index=False, max_rows=most_rows, float_format="{:.6g}".format)
    # A key must not be able to send escape codes to the terminal.
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
