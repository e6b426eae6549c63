"""What publishers write beside a number: a flag, a multiplier such as K, or a limit such as <1."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc

from tsplatform.core.arrays import BoolArray, FloatArray

FLAG = (
    "(?:[ \xa0]+[bcdefinprsuz]{1,3}"
    + r"| +[a-z]{0,3}@[CN]|[epr]| *[(\[][A-Za-z]{1,3}[)\]]| *[*#†‡]+)"
)
"""Provisional, estimated, revised and so on. No m, which is as often metres or millions."""
LIMIT = r"[<>≤≥]=? *"
_POWERS = {"k": 3, "K": 3, "M": 6, "mn": 6, "B": 9, "bn": 9, "T": 12, "万": 4, "亿": 8, "億": 8}
MULTIPLIER = "|".join(_POWERS)
_PARTS = (
    rf"(?s)^(?P<limit>{LIMIT})?(?P<number>.*?\d)"
    rf"(?:(?P<space> ?)(?P<multiplier>{MULTIPLIER})|(?P<flag>{FLAG}))?$"
)


@dataclass(frozen=True)
class Annotated:
    """Texts with their annotations taken off."""

    numbers: Any
    powers: FloatArray
    """The power of ten that each is multiplied by."""
    below: BoolArray
    above: BoolArray
    flagged: BoolArray

    def scaled(self, values: FloatArray) -> FloatArray:
        """A value below a limit is taken as half of it, and one above a limit as the limit."""
        values = np.where(self.below & (values > 0), values / 2, values)
        for place in np.flatnonzero((self.powers > 0) & (np.abs(values) < 1e15)):
            # Multiplying would make 1.1K 1100.0000000000002.
            values[place] = float(f"{values[place]:.12f}e{self.powers[place]:.0f}")
        return values

    def notes(self, texts: Any, values: FloatArray) -> list[str]:
        kinds = (
            (self.powers > 0, "Numbers such as {!r} were multiplied out, to {:.15g}."),
            (self.below, "A value below a limit is taken as half of it: {!r} is {:.15g}."),
            (self.above, "A value above a limit is taken as the limit: {!r} is {:.15g}."),
        )
        notes = []
        for marked, note in kinds:
            for place in np.flatnonzero(marked & ~np.isnan(values))[:1]:
                notes.append(note.format(texts[place].as_py(), values[place]))
        if (self.flagged & ~np.isnan(values)).any():
            notes.append("Flags after numbers, such as p for provisional, were left off.")
        return notes


def split_annotations(texts: Any) -> Annotated:
    parts = pc.extract_regex(texts, _PARTS)

    def part(name: str) -> Any:
        found = pc.struct_field(parts, name).fill_null("")
        return found.to_numpy(zero_copy_only=False)

    limit, multiplier = part("limit"), part("multiplier")
    powers = np.array([_POWERS.get(word, 0) for word in multiplier], dtype=np.float64)
    numbers = pc.coalesce(pc.struct_field(parts, "number"), texts)
    if len(set(multiplier[part("space") != ""])) == 1 and set(multiplier) - {""} <= {"K", "T", "B"}:
        # One letter after a space, throughout, is as likely to be kelvins, tonnes or bytes.
        unit = part("space") != ""
        numbers, powers = pc.if_else(unit, texts, numbers), np.where(unit, 0.0, powers)
    below = np.array([text[:1] in ("<", "≤") for text in limit], dtype=bool)
    return Annotated(numbers, powers, below, (limit != "") & ~below, part("flag") != "")
