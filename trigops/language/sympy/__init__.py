"""SymPy objects in; the syntax trees of the plain language out."""
