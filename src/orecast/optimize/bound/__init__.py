"""Proven bounds: the linear relaxation, and branch and bound on small problems."""
