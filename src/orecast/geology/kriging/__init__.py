"""Kriging of points and of block models."""
