"""The statistics of a test: p-values, splits, error rates and what drove a rejection."""
