"""Pushbacks that are shaped together with their bench schedule, for the value of that schedule."""
