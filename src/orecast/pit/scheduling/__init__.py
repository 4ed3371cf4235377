"""From the blocks of a pit to a long-term plan."""
