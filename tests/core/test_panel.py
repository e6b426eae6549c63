import numpy as np
import pytest

from tsplatform.core.panel import Panel


@pytest.fixture
def panel():
    return Panel.from_series([[1, 2, 3], [], [4, np.nan]], start=10)


def test_take_cuts_and_repeats(panel):
    cut = panel.take(np.array([0, 0, 2]), first=np.array([1, 0, 0]), stop=np.array([9, 1, 1]))
    assert cut.values.tolist() == [2, 3, 1, 4]
    assert (cut.starts.tolist(), cut.ends.tolist()) == ([11, 10, 10], [13, 11, 11])


def test_reduce_and_matrix_allow_an_empty_series(panel):
    np.testing.assert_array_equal(panel.reduce(np.fmax), [3, np.nan, 4])
    assert panel.reduce(np.add, np.full(5, 0.25), empty=0).tolist() == [0.75, 0, 0.5]
    expected = [[1, 2, 3], [np.nan] * 3, [4, np.nan, np.nan]]
    np.testing.assert_array_equal(panel.to_matrix(), expected)


def test_the_fingerprint_sees_every_value_and_no_note(panel):
    changed = panel.with_values(np.array([1, 2, 3.0000001, 4, np.nan]))
    assert changed.fingerprint() != panel.fingerprint() == panel.with_notes("x").fingerprint()
