"""What every room may use: options, limits, and the budget of time and memory."""
