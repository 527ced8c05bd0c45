"""American option prices and boundaries. Arrays only."""
