"""The stages of a short-term study."""
