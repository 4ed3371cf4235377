"""The search for a draw schedule, and for its bound."""
