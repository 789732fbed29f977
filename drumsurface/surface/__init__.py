"""Turns a sensor's frames into touches, strikes and a force matrix, whatever kind of voice is played."""
