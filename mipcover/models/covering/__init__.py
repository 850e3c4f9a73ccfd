"""Covering: a point counts once a site reaches it."""
