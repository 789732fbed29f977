"""Estimates a drum, and the stroke that plays it, from a recording."""
