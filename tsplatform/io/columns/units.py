"""Units of measurement, after each number or in a row of their own under the header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.io.names import is_time_name

# Dashboards choose a prefix for each value, so these are always converted to one unit.
_CONVERTED = {
    "seconds": {"ns": 1e-9, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "mins": 60}
    | {"hour": 3600, "hours": 3600},
    "bytes": {"B": 1, "KB": 1e3}
    | {f"{prefix}B": 1000.0**power for power, prefix in enumerate("kMGTP", 1)}
    | {f"{prefix}iB": 1024.0**power for power, prefix in enumerate("KMGTP", 1)},
}
_UNIT = (
    r"[kMG]?(?:Wh?|VA|Hz)|[mk]?V|[hk]Pa|mbar|bar|[cmk]m|kg|[°º] ?[CF]|pp[mb]|dBm?|rpm|mph|m[3³]"
    r"|[A-Za-zµμ]{1,5}/[a-z]{1,3}[23²³]?"
)
_IN_HEADER = re.compile(
    rf"(?:in )?[(\[]?(?:{_UNIT}|%|m|[Dd]eg ?[A-Z]?|days|hours|\d{{4}}=100)[)\]]?"
)


@dataclass(frozen=True)
class Measured:
    """Texts with their units taken off."""

    numbers: Any
    factors: FloatArray
    note: str


def split_units(texts: Any, missing: BoolArray) -> Measured | None:
    """None unless every filled text is a number with a unit, and the units are of one kind."""
    parts = pc.extract_regex(texts, r"^(?P<number>[-+\d., ]*\d)[ \x{a0}]?(?P<unit>[^\d\s.,].*)$")
    units = pc.struct_field(parts, "unit").fill_null("").to_numpy(zero_copy_only=False)
    found = set(units[~missing])
    numbers = pc.coalesce(pc.struct_field(parts, "number"), texts)
    for name, factors in _CONVERTED.items():
        # B alone may be billions.
        if found <= factors.keys() and found != {"B"}:
            scale = np.array([factors.get(unit, 1) for unit in units], dtype=np.float64)
            return Measured(numbers, scale, f"Numbers with a unit were converted to {name}.")
    if len(found) == 1 and re.fullmatch(_UNIT, unit := found.pop()):
        return Measured(numbers, np.ones(len(units)), f"The unit {unit!r} was left off.")
    return None


def is_units_row(cells: Sequence[str]) -> bool:
    filled = [cell.strip("# ") for cell in cells if cell.strip("# ")]
    units = sum(_IN_HEADER.fullmatch(cell) is not None for cell in filled)
    return units > 0 and 2 * units >= sum(not is_time_name(cell) for cell in filled)
