from typing import get_args

import numpy as np
import pytest

from tests.report.contents import content_of, monthly, with_forecast
from tsplatform.core.calendar import HOUR, Calendar, Unit
from tsplatform.core.panel import Panel
from tsplatform.core.wording import span
from tsplatform.report.forecast_report import write_report
from tsplatform.report.summary import outlook
from tsplatform.report.wording import moment


@pytest.mark.parametrize("unit", get_args(Unit))
def test_every_kind_of_calendar_gets_a_report(unit, tmp_path):
    history = Panel.from_series([[1.0, 2.0, 3.0]], calendar=Calendar(unit, day_of_month=15))
    write_report(content_of(history), tmp_path / "report.html")
    assert "Over the next 6 " in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_opening_hours_are_told_by_the_clock():
    calendar = Calendar("session", HOUR, time_of_day=9 * HOUR, session_length=8 * HOUR)
    assert span(calendar, 3) == "3 hours"
    assert moment(calendar, 9) == "2 Jan 1970, 10:00"


def test_the_outlook_does_not_open_with_a_count_of_none():
    def said(mean):
        content = content_of(monthly([np.full(24, 5.0)] * 2, ["a", "b"]))
        return outlook(with_forecast(content, mean=np.full((2, 6), mean)), 12)

    assert "2 of the 2 series are expected to fall and none to rise" in said(4.0)
    assert "no series is expected to rise or fall" in said(5.0)
