"""Reducing polarization: one greedy search and one dual bound, for new links and for moderation."""
