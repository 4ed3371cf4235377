"""Stages, their cache and their workers. Nothing here knows of mining."""
