"""Precedence, and the heaviest sets that respect it."""
