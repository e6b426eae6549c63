"""Lines of text as rows of cells: which delimiter, or which columns if they are aligned."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from tsplatform.core.errors import InputError
from tsplatform.io.columns.units import is_units_row
from tsplatform.io.formats.layout import body_rows, is_number_or_time

ALIGNED = " "
_DELIMITERS = ("\t", ";", "|", ",")
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_QUOTED_CELL = re.compile(r"""(?<![^\t;|,\r\n])"[^"]*(?:""[^"]*)*"(?![^\t;|,\r\n])""")
_END = "\ue000"
_SAMPLED_CHARACTERS = 2000


def split_lines(text: str) -> list[str]:
    return _LINE.findall(text)


def find_delimiter(lines: Sequence[str]) -> str:
    """The one that leaves most of the text as numbers and times, in rows of one width."""
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', lines[0] if lines else ""):
        return declared[1]
    filled = [line for line in _records(lines) if line.strip("\t;|, \r\n")]
    filled = [line for line in filled if not line.startswith("#")] or filled
    late = filled[len(filled) // 2 :] if len(filled) > 3 else filled
    sample = [
        line[:_SAMPLED_CHARACTERS].rstrip("\r\n") for line in late[:: max(1, len(late) // 20)]
    ]
    top = [line[:_SAMPLED_CHARACTERS].rstrip("\r\n") for line in filled[:1]]
    scores = {mark: _score([_cells(line, mark) for line in top + sample]) for mark in _DELIMITERS}
    best = max(scores, key=lambda mark: round(scores[mark], 2))
    if scores[best] and _is_named_throughout(top + sample, best):
        return best
    for mark in _DELIMITERS:
        if sample and all(f'"{mark}"' in line for line in sample):
            return best if scores[best] else mark
    # Spaces also part dates from times and words from words, so they must win clearly.
    same = all(line.split() == _cells(line, best) for line in sample)
    if not same and _score([line.split() for line in top + sample]) > 1.3 * scores[best]:
        return ALIGNED
    return best if scores[best] else max(_DELIMITERS, key="".join(sample).count)


def _is_named_throughout(lines: list[str], delimiter: str) -> bool:
    """Whether the first line has a name for each cell of the others, but not for each word."""
    header, *rows = (_cells(line, delimiter) for line in lines)
    fits = all(len(row) == len(header) for row in rows) and not any(
        map(is_number_or_time, header[:30])
    )
    words = len(lines[0].split())
    return fits and all(words < len(line.split()) and "  " not in line for line in lines[1:])


def _records(lines: Sequence[str]) -> list[str]:
    """The lines, joined where a quoted cell runs on over several."""
    text = _QUOTED_CELL.sub(lambda cell: re.sub("[\r\n]", " ", cell[0]), "".join(lines))
    return split_lines(text)


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _score(rows: list[list[str]]) -> float:
    """For the file's first row, which is often its header, followed by a sample of the others."""
    widths = [len(row) for row in rows[1:] if len(row) > 1]
    if not widths:
        return 0.0
    cells = [cell for row in rows[1:] if len(row) > 1 for cell in row[:30]]
    clean = sum(len(cell) for cell in cells if is_number_or_time(cell)) / max(
        1, sum(map(len, cells))
    )
    usual = max(widths, key=widths.count)
    even = (len(widths) + widths.count(usual)) / (2 * len(rows[1:]))
    headed = len(rows[0]) == usual and not any(map(is_number_or_time, rows[0][:30]))
    return clean * even * (1 + headed)


def delimited_rows(lines: Sequence[str], delimiter: str) -> Iterator[tuple[list[str], int]]:
    """Each row, and how many lines have been read by its end. A cell may hold line breaks."""
    comments = next((p for p, line in enumerate(lines) if not line.startswith("#")), len(lines))
    done = comments
    try:
        # A stray quote in a comment must not swallow the lines after it.
        for place in range(comments):
            yield _cells(lines[place].rstrip("\r\n"), delimiter), place + 1
        reader = csv.reader([*lines[comments:], _END], delimiter=delimiter, skipinitialspace=True)
        for row in reader:
            if row and row[-1].endswith(_END):
                if row != [_END]:
                    raise csv.Error("a quote is opened and never closed")
                return
            done = comments + reader.line_num
            yield row, done
    except csv.Error as error:
        raise InputError(f"Row {done + 1} cannot be read: {error}. Check its quotes.") from error


def aligned_rows(lines: Sequence[str]) -> list[list[str]]:
    """Cells parted by spaces. Where words or blanks make that uneven, position decides."""
    lines = [line.rstrip().expandtabs() for line in lines]
    rows = [_cells(line.strip(), " ") if '"' in line[:9999] else line.split() for line in lines]
    body = body_rows(rows)
    if not body:
        return rows
    first = next(p for p, row in enumerate(rows) if _is_like(row, body[0]))
    data = [p for p in range(first, len(rows)) if any(map(is_number_or_time, rows[p][:30]))]
    data = [p for p in data if not lines[p].startswith("#")] or data
    above = [p for p in range(first) if re.search(r"\w", lines[p])]
    if len(above) > 1 and len(rows[above[-1]]) < len(body[0]) == len(rows[above[-2]]):
        above = above[:-1] if is_units_row(rows[above[-1]]) else above
    even = len({len(rows[p]) for p in data}) == 1
    header = above[-1] if above and not lines[above[-1]].startswith("#") else None
    named = [cell for cell in rows[above[-1]] if cell != "#"] if above else list(body[0])
    if even and len(named) == len(body[0]):
        return [named if above and p == above[-1] else row for p, row in enumerate(rows)]
    spans = _spans([lines[p] for p in data])
    if even and (len(spans) != len(body[0]) or not above):
        return rows
    if header is not None:
        spans = _named_spans(_spans([lines[p] for p in (header, *data)]), lines[header], spans)
    if len(spans) < 2 or not (even or _is_aligned(lines, data)):
        return rows
    cut = {p: [lines[p][begin:end].strip() for begin, end in spans] for p in data}
    if above:
        headers = {
            p: _under_words(lines[p], spans)
            for p in ([header] if header is not None else above[-2:])
        }
        best = max(headers, key=lambda p: sum(map(bool, headers[p])))
        cut[best] = (
            headers[best] if _is_spread(lines[best]) or len(named) <= len(spans) else [lines[best]]
        )
    return [cut.get(p, [line] if line else []) for p, line in enumerate(lines)]


def _is_like(row: list[str], data: Sequence[str]) -> bool:
    if not row or (row[0].startswith("#") and not data[0].startswith("#")):
        return False
    return is_number_or_time(row[0]) >= is_number_or_time(data[0]) and sum(
        map(is_number_or_time, row[:30])
    ) >= min(2, sum(map(is_number_or_time, data[:30])))


def _is_aligned(lines: Sequence[str], data: list[int]) -> bool:
    return any("  " in lines[place] for place in data[:100])


def _is_spread(line: str) -> bool:
    return "  " in line.strip("# ")


def _spans(lines: list[str]) -> list[tuple[int, int]]:
    """The runs of character positions in which any line has text."""
    used = np.zeros(max(map(len, lines)), dtype=bool)
    for line in lines:
        used[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), dtype=np.uint32) != ord(" ")
    edges = np.flatnonzero(np.diff(used, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _named_spans(
    spans: list[tuple[int, int]], header: str, of_data: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    """Join neighbours one space apart if one lacks a name or data: a date and its time, say."""

    def is_complete(begin: int, end: int) -> bool:
        return bool(header[begin:end].strip()) and any(b < end and e > begin for b, e in of_data)

    joined = spans[:1]
    for span in spans[1:]:
        row_numbers = len(joined) == 1 and joined[0][1] < 8 and not is_complete(*joined[0])
        apart = span[0] - joined[-1][1] > 1 or row_numbers
        if not apart and not (is_complete(*span) and is_complete(*joined[-1])):
            joined[-1] = (joined[-1][0], span[1])
        else:
            joined.append(span)
    return joined


def _under_words(line: str, spans: list[tuple[int, int]]) -> list[str]:
    """A name for each column, from the words of a line that lie nearest to it."""

    def nearest(word: re.Match[str]) -> int:
        gaps = [max(begin, word.start()) - min(end, word.end()) for begin, end in spans]
        return gaps.index(min(gaps))

    header = [""] * len(spans)
    for place, words in groupby(re.finditer(r"[^\s#]\S*", line), nearest):
        header[place] = " ".join(word[0] for word in words)
    return header
