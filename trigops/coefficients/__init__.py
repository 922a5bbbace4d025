"""Operator polynomials and values in; coefficients on arrays out, and where they jump or blow up."""
