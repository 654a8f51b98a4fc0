"""Estimates of objective and gradient, seed streams, the budget and executors."""
