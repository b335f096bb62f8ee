"""Monte Carlo: a grid of scenarios times many trials, on the built-in plant."""
