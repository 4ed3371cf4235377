"""The report cards of a short-term study."""
