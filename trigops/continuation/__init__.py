"""Branches of solutions along a parameter, with their folds and branch points."""
