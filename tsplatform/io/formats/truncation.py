"""A text file that ends in the middle of a row, as one does while it is still being written."""

import re
from collections.abc import Sequence

from tsplatform.core.errors import InputError
from tsplatform.io.formats.content import Content
from tsplatform.io.formats.layout import kind_of
from tsplatform.io.formats.lines import ALIGNED, delimited_rows, split_lines
from tsplatform.io.names import is_total
from tsplatform.io.options import Reading

_TAIL_BYTES = 2**16
_ROWS_COMPARED = 30
_FEWEST_ROWS = 3
_ENOUGH_FOR_A_PATTERN = 8


def check_last_row(content: Content, delimiter: str, reading: Reading) -> None:
    """Compare a last line that has no line break with the rows above it."""
    if content[-1:] in (b"\n", b"\r", b"\x1a"):
        return
    size = _TAIL_BYTES
    while len(lines := split_lines(content[-size:].decode(errors="ignore"))[1:]) <= _FEWEST_ROWS:
        if size >= len(content):
            return
        size *= 8
    lines = lines[-_ROWS_COMPARED - 1 :]
    try:
        *above, last = (
            [line.split() for line in lines]
            if delimiter == ALIGNED
            else [[cell.strip() for cell in row] for row, _ in delimited_rows(lines, delimiter)]
        )
    except InputError:
        return  # An open quote, which the parser refuses with its row's number.
    above = [row for row in above if any(kind_of(cell) in ("number", "time") for cell in row[:30])]
    if len(above) < _FEWEST_ROWS or not any(last) or len(set(map(len, above))) > 1:
        return
    if len(last) > len(above[0]) or not _begins_like(last, above, content):
        return
    cell, column = last[-1], [row[len(last) - 1] for row in above]
    if len(last) < len(above[0]) or _is_cut_cell(cell, column, content):
        raise InputError(
            f"The file seems to be cut off: its last line, {lines[-1][-60:]!r}, stops short of "
            "the rows above it. Get the whole file, or end it with a line break if it is whole."
        )
    if sum(len(other) > len(cell) for other in column) >= 0.9 * len(column):
        reading.note(
            f"The last line, {lines[-1][-60:]!r}, is shorter than the others and has no line "
            "break. Check that the file is not cut off."
        )


def _begins_like(last: Sequence[str], above: Sequence[Sequence[str]], content: Content) -> bool:
    """Whether this is the start of a row of data, and not a total or a remark."""
    for place, cell in enumerate(last[:-1][:30]):
        if kind_of(cell) not in {kind_of(row[place]) for row in above} or is_total(cell):
            return False
        is_new = kind_of(cell) == "text" and content.find(cell.encode()) == content.rfind(
            cell.encode()
        )
        if is_new and len(last) < len(above[0]):
            return False
    if any(kind_of(cell) in ("number", "time") for cell in last[:-1][:30]):
        return True
    place, cell = len(last) - 1, last[-1]
    return any(_shape(row[place]).startswith(_shape(cell)) for row in above)


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "9", cell)


def _is_cut_cell(cell: str, column: Sequence[str], content: Content) -> bool:
    """Whether a row's last cell lacks an ending that all those above it have."""
    filled = [other for other in column if kind_of(other) != "blank"]
    if not cell or cell in column or len(filled) < _FEWEST_ROWS:
        return False
    kinds = set(map(kind_of, filled))
    if kinds == {"text"}:
        begins = any(other.startswith(cell) for other in filled)
        return begins and all(content.find(cell.encode() + end) < 0 for end in (b"\n", b"\r"))
    if kinds == {"time"}:
        return len(cell) < min(map(len, filled)) and len(set(map(len, filled))) == 1
    if not re.search(r"\d", cell):
        return False
    if len(filled) < _ENOUGH_FOR_A_PATTERN:
        return cell[-1] in ".," and all(other[-1].isdigit() for other in filled)
    fractions = {len(_parts(other)[1]) for other in filled}
    digits, fraction = _parts(cell)
    padded = len(fractions) == 1 and any(_parts(other)[1].endswith("0") for other in filled)
    if padded and len(fraction) < min(fractions):
        return True
    # Two digits fewer than any other is under a tenth of the least of them.
    fewest = min(len(_parts(other)[0]) for other in filled)
    return not fraction and digits != "0" and len(digits) + 2 <= fewest


def _parts(number: str) -> tuple[str, str]:
    """The leading digits, and whatever follows them."""
    match = re.match(r"\D*(\d*)(.*)", number, re.DOTALL)
    return (match[1], match[2]) if match else ("", "")
