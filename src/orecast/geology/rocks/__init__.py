"""Rock types: from solids and surfaces, or from the logs."""
