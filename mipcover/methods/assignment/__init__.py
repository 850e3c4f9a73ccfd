"""The engine of the assignment form."""
