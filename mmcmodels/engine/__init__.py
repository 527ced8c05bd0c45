"""Monte Carlo and maximized Monte Carlo tests (Dufour 2006). Arrays only."""
