"""Travel over road networks."""
