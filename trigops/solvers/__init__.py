"""Linear systems, eigenvalues, Newton steps, refinement and error estimates. No symbols."""
