"""Power curves and sample sizes, as plain arrays."""
