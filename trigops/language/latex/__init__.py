"""LaTeX in; the tokens of the plain language out."""
