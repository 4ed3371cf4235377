"""Prices, costs and recoveries: what a block is worth, and where it goes."""
