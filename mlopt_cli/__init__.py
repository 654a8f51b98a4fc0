"""Find the best intervention policy for a stochastic agent-based epidemic model."""
