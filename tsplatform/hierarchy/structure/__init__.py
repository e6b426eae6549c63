"""Which nodes add up to which, from keys or from edges."""
