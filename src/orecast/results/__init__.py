"""A results folder: how it is written, opened and exported."""
