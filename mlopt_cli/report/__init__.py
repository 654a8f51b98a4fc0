"""Plots and HTML. Reads the store; never simulates."""
