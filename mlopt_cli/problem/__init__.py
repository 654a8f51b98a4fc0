"""The policy grid, its bounds and the objective, in plain numpy."""
