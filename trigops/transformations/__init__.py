"""Problems derived from a problem: each transformation rewrites the model, and maps the answer back."""
