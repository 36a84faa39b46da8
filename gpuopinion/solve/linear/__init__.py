"""The linear solver: an estimate, the bounds that its residual proves, and ways to improve it."""
