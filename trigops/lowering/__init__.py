"""The one bridge from symbols to arrays: polynomials in <1, x, d/dx> become matrices in I, X and D̂."""
