"""Deterministic compartment models."""
