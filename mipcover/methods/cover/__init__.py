"""The engine of the cover form."""
