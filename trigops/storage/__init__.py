"""Pickles: the schema of what is stored, and the earlier formats."""
