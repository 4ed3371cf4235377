"""Pit plans with stockpiles: the digging, the flows of ore, and a bound on both."""
