"""Tells the user and the window how the performance stands."""
