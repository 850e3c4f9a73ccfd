"""Searches on the cover form."""
