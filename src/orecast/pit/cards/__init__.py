"""The report's cards on a pit."""
