"""Searches on the assignment form."""
