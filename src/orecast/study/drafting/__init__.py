"""Draft a study from a user's own files."""
