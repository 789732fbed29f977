"""Turns a sensor's raw frames into true force and position, and learns the profiles that do so."""
