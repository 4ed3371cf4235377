"""Wall angles as precedence between blocks."""
