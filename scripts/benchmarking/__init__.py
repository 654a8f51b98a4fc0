"""What the benchmarks of the optimiser share."""
