"""Primitives: `protocol` says what they are, and each folder provides them."""
