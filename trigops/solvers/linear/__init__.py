"""Linear boundary-value problems."""
