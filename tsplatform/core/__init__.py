"""Plain data, calendars, errors and parallel execution."""
