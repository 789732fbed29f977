"""Touchpads and touchscreens on Linux."""
