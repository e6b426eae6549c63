"""The one error for bad input, and the pieces its messages share."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from itertools import islice


class InputError(ValueError):
    """Bad input. The message names the cause and the cure."""


def counted(count: int, noun: str) -> str:
    """`1 row`, or `2,000 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def name_some(names: Collection[object], most: int = 5) -> str:
    """`'a', 'b' and 3 more`: enough to find the offenders, however many there are."""
    shown = ", ".join(repr(str(name)) for name in islice(names, most))
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def unknown_choice(what: str, given: object, allowed: Iterable[object]) -> InputError:
    """The error for a name outside a known set, with a guess at what was meant."""
    choices = [str(choice) for choice in allowed]
    close = get_close_matches(str(given), choices, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {what} {given!r}.{guess} Choose from {name_some(choices, 20)}.")
