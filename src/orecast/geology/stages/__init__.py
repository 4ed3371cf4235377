"""The stages from samples to checked models."""
