"""The problem in symbols: the operator algebra, linearisation, substitutions and singular ends. No arrays."""
