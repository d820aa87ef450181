"""Bounds on the minimax value."""
