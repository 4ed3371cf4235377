"""Nested pits, and the pushbacks that are made from them."""
