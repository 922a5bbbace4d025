"""Matrices in; answers with their errors out."""
