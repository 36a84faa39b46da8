"""Greedy choice of leaders and of resistance changes, and policy iteration on resistance."""
