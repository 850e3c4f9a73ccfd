"""The search for the least radius, which asks the cover engine."""
