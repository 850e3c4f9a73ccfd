"""The mathematics of busy vehicles, on arrays. Models import it, so it loads nothing heavy."""
