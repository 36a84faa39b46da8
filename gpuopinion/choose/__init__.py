"""Which nodes: from bounds on each gain to a set, and the proof that it is best."""
