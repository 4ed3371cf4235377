"""The report's cards on long-term plans and their risk."""
