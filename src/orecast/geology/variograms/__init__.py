"""Variogram models, and their fitting."""
