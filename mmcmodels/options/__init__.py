"""American option prices and boundaries, and the smoothing spline. Arrays only."""
