"""Searches in plain NumPy, which need no compiling.

Each yields after every step: a plan that is the best so far, or None. It ends once it has stalled.
"""
