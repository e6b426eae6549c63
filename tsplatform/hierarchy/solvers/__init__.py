"""The reconciliation methods, as solvers of arrays."""
