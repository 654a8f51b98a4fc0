"""Pieces of one or two commands."""
