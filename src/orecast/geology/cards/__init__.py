"""The report's cards on geology."""
