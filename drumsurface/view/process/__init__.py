"""Runs the window in a process of its own, and replaces it if it fails."""
