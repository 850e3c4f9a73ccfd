"""Reductions, bounds and the tree of the cover form."""
