"""Coefficients and conditions in; what each end of the interval admits out."""
