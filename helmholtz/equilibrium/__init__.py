"""Solvers for one point. They know a model only through its contract."""
