"""Which models forecast each series, and with what weights."""
