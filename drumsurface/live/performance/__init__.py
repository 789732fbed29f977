"""Keeps a live performance in its take, and plays it again from there, in a render or live."""
