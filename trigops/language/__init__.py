"""Text to `Model`: decoding, tokens, the syntax tree, the roles of names, and SymPy expressions."""
