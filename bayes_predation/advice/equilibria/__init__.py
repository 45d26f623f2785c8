"""Where a stock settles under steady fishing, in each model."""
