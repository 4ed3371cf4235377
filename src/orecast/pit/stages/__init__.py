"""The stages of a pit study."""
