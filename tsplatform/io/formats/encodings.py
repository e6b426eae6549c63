"""Text in any encoding as UTF-8."""

import codecs
import re

import numpy as np
import pyarrow as pa

from tsplatform.core.errors import InputError
from tsplatform.io.formats.content import Content
from tsplatform.io.options import Reading

_SAMPLED_BYTES = 2**28
_EVERYDAY = {
    # The two-byte codes of each script's everyday characters. Text in one of these encodings
    # often decodes in the others too, but into rare characters. A tie goes to the first.
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x82\x83\x88-\x98].",
    "cp950": rb"[\xa4-\xc6].",
    "euc_jp": rb"[\xa4\xa5\xb0-\xcf][\xa1-\xfe]",
}
_POLISH = re.compile(rb"[a-z]\xbf|[a-z][\xb3\xb9][a-z]|\x9c\xe6")
"""Letters of cp1250 that cp1252 would read as signs in the middle of a word."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_utf8(content: Content, reading: Reading) -> Content:
    """Valid UTF-8, which may still begin with a byte-order mark."""
    head = content[:4096]
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    encoding = encoding or reading.options.encoding
    if encoding is None and 4 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None:
        is_utf8 = _is_utf8(content)
        if not is_utf8 and len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 100:
            raise _not_text()
        if content.find(b"\0") >= 0:
            content = bytes(content).replace(b"\0", b"")
            reading.note("NUL characters were removed from the text.")
        if is_utf8:
            return content
        if (mended := _repaired_utf8(content)) is not None:
            reading.note("A few bytes in the file are not UTF-8, and were read as cp1252.")
            return mended
        encoding = _legacy_encoding(bytes(content))
        reading.note(f"The file is not UTF-8, and was read as {encoding}; encoding= sets this.")
    try:
        return str(content, encoding).encode()
    except UnicodeError as error:
        raise InputError(f"The file is not {encoding} text. Give the right encoding=.") from error


def _is_utf8(content: Content) -> bool:
    ends = pa.py_buffer(np.array([0, len(content)], dtype=np.int64))
    try:
        whole = pa.Array.from_buffers(pa.large_string(), 1, [None, ends, pa.py_buffer(content)])
        whole.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _repaired_utf8(content: Content) -> bytes | None:
    """For UTF-8 that an older program has added to. None if most of it is not UTF-8."""
    text = str(content, "utf-8", "surrogateescape")
    stray = len(re.findall("[\udc80-\udcff]", text))
    if len(content) - len(text) < 2 * stray:
        return None
    letters = bytes(range(0x80, 0x100)).decode("cp1252", "replace")
    return text.translate(dict(enumerate(letters, start=0xDC80))).encode()


def _legacy_encoding(content: bytes) -> str:
    lines = [line for line in content[:_SAMPLED_BYTES].splitlines() if not line.isascii()][:200]
    sample = b"\n".join(lines)
    if encoding := _east_asian_encoding(sample):
        return encoding
    # Western text has an accent here and there. Other scripts fill whole words, and detection,
    # which cannot tell the Western code pages apart, does well on those.
    in_words = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    sparse = 2 * in_words <= len(re.findall(rb"[\x80-\xff]", sample))
    if sparse and _POLISH.search(sample):
        return "cp1250"
    if sparse and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample).best()
    if best is None:
        raise _not_text()
    return best.encoding


def _east_asian_encoding(sample: bytes) -> str | None:
    """Detection by statistics needs more text than a table's header and keys hold."""
    shares = {}
    for encoding, everyday in _EVERYDAY.items():
        try:
            words = set(re.findall(r"[^\W\x00-\x7f]+", sample.decode(encoding)))
        except UnicodeError:
            continue
        letters = set("".join(words))
        # A Western accent and the letter after it can pass for one character, but not for a word.
        if len(letters) >= 2 and 2 * len({c for w in words if len(w) > 1 for c in w}) >= len(
            letters
        ):
            codes = [letter.encode(encoding, "replace") for letter in letters]
            shares[encoding] = np.mean([bool(re.fullmatch(everyday, c, re.DOTALL)) for c in codes])
    best = max(shares, key=lambda encoding: shares[encoding], default=None)
    return best if best and shares[best] >= 0.8 else None


def _not_text() -> InputError:
    return InputError("The file is not a table that can be read. Save it as CSV, xlsx or Parquet.")
