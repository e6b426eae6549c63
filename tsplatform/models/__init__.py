"""The forecasters, behind one contract."""
