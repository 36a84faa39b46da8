"""The algorithms, each written once against the backend protocol."""
