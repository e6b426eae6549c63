"""The notes that change how a forecast should be read, in a planner's words.

A note is stored as text with each model and forecast, so it is recognised by its text.
"""

import re
from collections.abc import Sequence

_MOST = 4
_LEAST_GAPS = 0.05
_GAPS = re.compile(r"Steps that have no row are gaps: ([\d,]+) of ([\d,]+)\.")
_REWORDED = {
    r"The last line, .* Check that the file is not cut off": (
        "The file's last line is incomplete, so the latest data may be missing."
    ),
    r"(\S+) series end in a run of zeros that is unlike their history: (.*)\. If that is": (
        "{0} series lately dropped to zero: {1}. If that is a stock-out, the forecast understates "
        "demand."
    ),
    r"(\S+) series ended more than a horizon before the table does: (.*)\. Each is": (
        "{0} series stopped reporting, so the forecast is for dates that have passed: {1}."
    ),
    r"These series (?:have stopped|end early, as if discontinued), and [\w ]+: (.*)\.$": (
        "These series have stopped, and count as zero from then on: {0}."
    ),
    r"These leaves have no data, and count as zero: (.*)\.$": (
        "These series have no data, and count as zero in the totals: {0}."
    ),
    r"No forecast for (\S+) series with no values: (.*)\.$": (
        "{0} series had no values, and got no forecast: {1}."
    ),
    r"The rows cover only part of the last step": (
        "The latest period is not complete. It counts as a whole one, so the forecast may be low."
    ),
    r"Left out .*: the rows cover only part of it, so the forecast starts there": (
        "The latest period is not complete, so it is the first one that is forecast."
    ),
    r"(.*) looks like a mark for no value, but was kept": (
        "{0} may stand for a missing value, but it counts as a real one."
    ),
    r"Steps that have no row count as zero.*: (\S+) in all\.": (
        "Where the data has no entry for a period, it counts as zero: {0} in all."
    ),
    r"The regressor (.*) is blank, or has a text that the history lacks": (
        "The plan for {0} has blank or unfamiliar entries, whose effect is not in the forecast."
    ),
    r"The regressor (.*) cannot be measured in (.*): it has never changed": (
        "{0} has never changed in {1}, so the forecast there does not respond to it."
    ),
    r"(\S+) series have too little history to tell a yearly season from a trend": (
        "{0} series had too little history to show a yearly pattern, so the forecast may miss one."
    ),
    r"The history is too short to calibrate intervals": (
        "The history is short, so the ranges are only a rough guide."
    ),
    r"The time limit (?:left|cut)|.* cut short by the time limit": (
        "A time limit cut the training short, so the forecast may be less accurate than usual."
    ),
}
"""The gravest first."""


def caveats(notes: Sequence[str]) -> list[str]:
    found = [
        words.format(*match.groups())
        for pattern, words in _REWORDED.items()
        for note in notes
        if (match := re.match(pattern, note, re.DOTALL))
    ]
    for match in filter(None, map(_GAPS.match, notes)):
        gaps, steps = (int(count.replace(",", "")) for count in match.groups())
        if gaps >= _LEAST_GAPS * steps:
            found.append(
                f"The data has no entry for {gaps / steps:.0%} of its periods. They count as "
                "unknown. If they were zero, the forecast is too high."
            )
    return list(dict.fromkeys(found))[:_MOST]
