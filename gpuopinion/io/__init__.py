"""Bytes to graphs and values, and results to bytes."""
