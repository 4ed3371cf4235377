"""Surfaces and solids, and the points that stand for a block."""
