"""Functions and numbers that are computed from solutions, each with its error."""
