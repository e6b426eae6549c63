"""What starts a run, and what follows it: sensors, schedules, launching and alerts."""
