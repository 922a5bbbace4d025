"""The checks. A problem and an answer in; out, what may be said of that answer, and on what evidence.

A solver only proposes. Nothing here imports one, or sees the candidates that it passed over. `functions` decides
whether a function has converged, `spectrum` whether a list of eigenvalues is complete, and `null_space` whether a
problem is singular. The other modules gather their evidence.
"""
