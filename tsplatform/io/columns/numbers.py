"""Numbers as people write them: decimal commas, thousands separators, signs and missing marks."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.io.columns.annotations import split_annotations
from tsplatform.io.columns.units import split_units
from tsplatform.io.digits import all_ascii_digits
from tsplatform.io.options import Reading

MISSING_MARK = (
    r"(?i:|[.*?_\-\x{2013}\x{2014}\x{2026}]+|:( *[@a-z]{1,4})?|#?n/?a|n/[de]|n\.[ad]\.?|-?nan"
    r"|nat|null|none|nil|missing|<na>|\(na\)|\\n|#(value!|div/0!|ref!|num!|null!|name\?|nv))"
)
PLAIN_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
EITHER_MARK = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
"""1,234 and 1.234 may each be just above one, or just above a thousand."""
CODE = r"0\d+"
_TRACE = r"T|(?i:tr|trace)"
"""Rain or snow too slight to measure."""
_CURRENCIES = "USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|CNY|SEK|NOK|DKK|PLN|CZK|BRL|kr|zł|Kč|Rs"
_SIGN = rf"(?:US|[RACS]|NZ|HK)?\p{{Sc}}|%|{_CURRENCIES}"
_SPACE = r"[\s\x{a0}\x{202f}\x{2009}]"
_NO_MONEY = rf"\p{{Sc}}{_SPACE}*-|-{_SPACE}*\p{{Sc}}"
"""How a spreadsheet's accounting format writes zero."""
_GROUPED = {
    ".": r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?",
    ",": r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?",
}
_PROOF = {
    ".": r"[+-]?(\d*\.\d+([eE][+-]?\d+)?)|" + _GROUPED["."],
    ",": r"[+-]?(\d*,\d+([eE][+-]?\d+)?)|" + _GROUPED[","],
}
Mark = tuple[str, list[str]]
"""A decimal mark, and the note to give if it is a guess."""


@dataclass(frozen=True)
class Numbers:
    """What each distinct text of a column holds. A text is a number, missing, or unreadable."""

    values: FloatArray
    unreadable: BoolArray
    annotated: BoolArray
    """Numbers with more than digits to them, such as 3M or <1, which labels can look like."""
    notes: tuple[str, ...] = ()


def matches(texts: Any, pattern: str) -> BoolArray:
    return pc.match_substring_regex(texts, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def arrow_texts(texts: Iterable[str]) -> Any:
    return pa.array(np.asarray(texts, dtype=object), pa.large_string())


def shared_mark(columns: list[Any], reading: Reading) -> Mark | None:
    """The mark of a table, from samples of its columns. A guess must hold for all of them."""
    bare = [_bare(texts) for texts in columns]
    if bare and (mark := _proven_mark(pa.concat_arrays(bare))):
        return mark, []
    doubtful = [texts for texts in bare if matches(texts, EITHER_MARK).any()]
    return _guess_mark(pa.concat_arrays(doubtful), reading) if doubtful else None


def _proven_mark(bare: Any) -> str | None:
    """The mark that most of the unambiguous numbers use."""
    clear = ~matches(bare, EITHER_MARK)
    points, commas = ((matches(bare, _PROOF[mark]) & clear).sum() for mark in ".,")
    return None if points == commas == 0 else "." if points >= commas else ","


def parse_numbers(texts: Any, reading: Reading, table_mark: Mark | None) -> Numbers:
    """`table_mark` is the decimal mark of other columns, for when this one's could be either."""
    texts = pc.utf8_trim_whitespace(texts)
    missing = is_missing(texts, reading)
    numbers = _parse_plain(texts, missing, reading, table_mark)
    if not numbers.unreadable.any():
        return numbers
    values: FloatArray
    if measured := split_units(texts, missing):
        again = _parse_plain(measured.numbers, missing, reading, table_mark)
        values, notes = again.values * measured.factors, [measured.note]
    else:
        parts = split_annotations(all_ascii_digits(texts))
        bare = pc.if_else(missing, texts, parts.numbers)
        again = _parse_plain(bare, missing, reading, table_mark)
        values = parts.scaled(again.values)
        notes = parts.notes(texts, values)
    trace = again.unreadable & matches(texts, _TRACE) & (values == 0).any()
    if trace.any():
        values[trace] = 0.0
        notes.append(f"{texts[int(trace.argmax())].as_py()!r} was read as a trace, which is 0.")
    unreadable = again.unreadable & ~trace
    annotated = numbers.unreadable & ~again.unreadable
    return Numbers(values, unreadable, annotated, (*again.notes, *notes))


def _parse_plain(
    texts: Any, missing: BoolArray, reading: Reading, table_mark: Mark | None
) -> Numbers:
    bare = _bare(texts)
    own = reading.options.decimal or _proven_mark(bare)
    mark, notes = (own, []) if own else table_mark or _guess_mark(bare, reading)
    grouped = matches(bare, _GROUPED[mark])
    thousands = "," if mark == "." else "."
    readable = grouped | ~pc.match_substring(bare, thousands).to_numpy(zero_copy_only=False)
    bare = pc.replace_substring(pc.replace_substring(bare, thousands, ""), ",", ".")
    readable &= matches(bare, rf"{PLAIN_NUMBER}|[+-]?(?i:inf|infinity)") & ~missing
    values = np.full(len(texts), np.nan)
    values[readable] = pc.cast(bare.filter(readable), pa.float64()).to_numpy()
    described = _describe(texts, readable, missing, mark)
    return Numbers(values, ~readable & ~missing, np.zeros_like(readable), (*notes, *described))


def is_missing(texts: Any, reading: Reading) -> BoolArray:
    marks = arrow_texts([mark.strip() for mark in reading.options.missing or ()])
    return matches(texts, MISSING_MARK) | pc.is_in(texts, marks).to_numpy(zero_copy_only=False)


def missing_numbers(reading: Reading) -> list[float]:
    marks = (mark.strip().replace(",", ".") for mark in reading.options.missing or ())
    return [float(mark) for mark in marks if re.fullmatch(PLAIN_NUMBER, mark)]


def by_row(column: pd.Series, distinct_values: Any, blank: Any) -> Any:
    """Spread a value for each distinct text over the rows of a text column."""
    return np.append(distinct_values, blank)[column.array.codes]


def _bare(texts: Any) -> Any:
    """Without currency and percent signs or spaced thousands, and with the minus in front."""
    if matches(texts, r"-?[\d.,]*").all():
        return texts
    for pattern, replacement in (
        (r"[\x{2212}\x{2013}]", "-"),
        (f"^(?:{_NO_MONEY})$", "0"),
        (rf"^([-+(]?){_SPACE}*(?:{_SIGN}){_SPACE}*", r"\1"),
        (rf"{_SPACE}*(?:{_SIGN})(\)?)$", r"\1"),
        (r"^\((.*\d.*)\)$", r"-\1"),
        (r"^(.*\d)-$", r"-\1"),
    ):
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    spacer = rf"(?:{_SPACE}|['\x{{2019}}])"
    spaced = matches(texts, rf"[+-]?\d{{1,3}}({spacer}\d{{3}})+([.,]\d*)?")
    return pc.if_else(spaced, pc.replace_substring_regex(texts, spacer, ""), texts)


def _guess_mark(bare: Any, reading: Reading) -> Mark:
    either = matches(bare, EITHER_MARK)
    if not either.any():
        return ".", []
    example = bare[int(either.argmax())].as_py()
    written = "," if "," in example else "."
    # Beside 987, the number 1.234 is more likely to be whole than to have three decimals.
    beside_whole = matches(bare, r"[+-]?[1-9]\d{1,2}").any()
    if written == "." and not reading.semicolons and not beside_whole:
        return ".", []
    whole = beside_whole if reading.semicolons else written == ","
    other = "," if written == "." else "."
    mark, unchosen = (other, written) if whole else (written, other)
    value = example.replace(written, "" if whole else ".")
    return mark, [f"{example} was read as {value}. If that is wrong, give decimal={unchosen!r}."]


def _describe(texts: Any, readable: BoolArray, missing: BoolArray, mark: str) -> list[str]:
    numbers = texts.filter(readable)
    found = {
        "Commas in numbers were read as decimal marks.": mark == "," and r".*,.*",
        "Currency signs were left off the numbers.": r".*(\p{Sc}|" + _CURRENCIES + ").*",
        "A dash beside a currency sign was read as zero.": _NO_MONEY,
        "Percent signs were left off, so 5% is 5.": r".*%.*",
        "Numbers in brackets were read as negative.": r".*\(.*",
    }
    notes = [note for note, pattern in found.items() if pattern and matches(numbers, pattern).any()]
    marks = [text for text in texts.filter(missing).to_pylist()[:5] if text]
    return notes + [f"{text!r} was read as a missing value." for text in marks]
