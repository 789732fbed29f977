"""Draws the pad and the voices on it, for every window."""
