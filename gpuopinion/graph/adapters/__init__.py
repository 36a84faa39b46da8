"""Matrices, frames and other libraries' graphs. No library is imported to recognise its data."""
