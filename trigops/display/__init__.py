"""Text, LaTeX, HTML and pictures."""
