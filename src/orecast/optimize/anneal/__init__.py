"""Simulated annealing of a schedule."""
