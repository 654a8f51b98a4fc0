"""The homogeneous agent model: a Markov jump process on the ODE's reactions."""
