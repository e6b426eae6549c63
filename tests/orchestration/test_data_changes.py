import numpy as np
import pytest

from orchestration.assets.checks.data_changes import DataChange
from tsplatform.core.panel import Panel

VALUES = np.random.default_rng(0).poisson(50, (20, 210)).astype(float)
OLD = Panel.from_series(VALUES[:, :200])


def findings(values, start=0, ids=None):
    change = DataChange(OLD, Panel.from_series(values, start=start, ids=ids), horizon=7)
    found = {"vanished": change.vanished(), "rewritten": change.rewritten(), "late": change.late()}
    return [name for name, text in found.items() if text]


def edited(where, value):
    values = VALUES.copy()
    values[where] = value(values[where]) if callable(value) else value
    return values


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (VALUES, []),
        (VALUES[:19], []),
        (VALUES[:17], ["vanished"]),
        (VALUES * 1.02, []),
        (VALUES * 1.1, ["rewritten"]),
        (edited(np.s_[:, 197:200], lambda x: 2 * x), []),
        (edited(np.s_[:, 180:], lambda x: 2 * x), ["rewritten"]),
        (edited(np.s_[:, 100], 1e9), []),
        (edited(np.s_[0], lambda x: 1000 * x), ["rewritten"]),
        (edited(np.s_[0], lambda x: x / 1000), []),
        (edited(np.s_[:, :200:2], np.nan), ["rewritten"]),
        (edited(np.s_[:, :200:2], 0), ["rewritten"]),
        (edited(np.s_[:, 209], 0), []),
        (edited(np.s_[:10, 209], np.nan), ["late"]),
        (edited(np.s_[:10, 200:], np.nan), ["vanished", "late"]),
        (edited(np.s_[:10, 200:], 0), ["vanished"]),
    ],
)
def test_what_is_held_and_what_is_only_revised(values, expected):
    assert findings(values) == expected


def test_a_rolling_window_may_drop_its_oldest_steps_but_a_file_not_its_older_half():
    longer = np.hstack([VALUES[:, :200], VALUES[:, :100]])
    assert findings(longer[:, 100:], start=100) == []
    assert findings(VALUES[:, 100:], start=100) == ["rewritten"]


def test_series_are_matched_by_name():
    assert findings(VALUES[::-1], ids=list(OLD.ids[::-1])) == []
    assert findings(VALUES, ids=[f"new {name}" for name in OLD.ids]) == ["vanished"]
