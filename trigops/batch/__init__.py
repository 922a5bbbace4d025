"""Many problems at once, on processes or any executor."""
