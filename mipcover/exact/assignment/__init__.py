"""Bounds and proofs for the assignment form."""
