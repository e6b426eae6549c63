"""A leading apostrophe keeps text in a CSV from being run by a spreadsheet, or trimmed by us."""

import re

_AT_RISK = re.compile(r"\A'*[=+\-@\s]|\s\Z")
_QUOTED_FORMULA = re.compile(r'="([^"]*)"')
"""How other programs keep a spreadsheet from reading 007 as a number."""
_PLAIN_NUMBER = re.compile(r"-\d+(\.\d+)?")


def escape_cell(text: str) -> str:
    return f"'{text}" if _AT_RISK.search(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def unescape_cell(cell: str) -> str:
    """The text that was escaped, or else the cell without stray spaces."""
    if cell[:1] == "=" and (quoted := _QUOTED_FORMULA.fullmatch(cell)):
        return quoted[1]
    return cell[1:] if cell[:1] == "'" and escape_cell(cell[1:]) == cell else cell.strip()
