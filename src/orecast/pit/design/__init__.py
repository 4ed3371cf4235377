"""Pits of blocks, drawn with faces and berms for a designer."""
