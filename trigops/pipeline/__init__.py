"""The way of one problem from its text to its result. `stages` is the place to start reading."""
