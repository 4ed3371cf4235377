"""The stages of a cave study."""
