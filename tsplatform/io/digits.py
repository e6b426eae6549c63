"""Full-width and other digits of the world's scripts, as ASCII."""

import re
import unicodedata
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

_OTHER_DIGIT = re.compile(r"(?![0-9])\d")
_PUNCTUATION = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PUNCTUATION |= {0x3000: ord(" "), 0x066B: ord("."), 0x066C: ord(",")}


def ascii_digits(text: str) -> str:
    """A text with no such digit is left as it is. Unicode's own folding would make 10² 102."""
    if text.isascii() or not _OTHER_DIGIT.search(text):
        return text
    text = _OTHER_DIGIT.sub(lambda digit: str(unicodedata.decimal(digit[0])), text)
    return text.translate(_PUNCTUATION)


def all_ascii_digits(texts: Any) -> Any:
    """The same for an Arrow array."""
    if not pc.any(pc.match_substring_regex(texts, r"[^\P{Nd}0-9]")).as_py():
        return texts
    return pa.array([ascii_digits(text) for text in texts.to_pylist()], texts.type)
