"""A proven floor under the cost of any short-term schedule."""
