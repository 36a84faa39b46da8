"""Proved bounds on the model's solution, by any backend's primitives."""
