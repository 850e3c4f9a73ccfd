"""Searches for centres anywhere in the plane."""
