"""Proved bounds on the effect of changing the resistance or the expressed opinion of nodes."""
