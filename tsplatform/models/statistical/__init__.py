"""Classical models of one series at a time, compiled as kernels."""
