"""A study's samples, block model and surfaces, read and checked."""
