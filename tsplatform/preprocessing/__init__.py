"""What is done to a history before any model sees it, and what the calendar says of it."""
