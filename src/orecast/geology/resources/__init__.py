"""The classification of blocks, and the resource table."""
