"""The search for a short-term schedule."""
