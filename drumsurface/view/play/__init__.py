"""The window that is shown while playing."""
