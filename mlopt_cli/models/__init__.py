"""Policies and seeds in, outcomes out."""
