"""Ambulances: backup cover and busy vehicles, after chapter 2 of Kerkkamp 2014."""
