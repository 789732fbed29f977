"""The performance window."""
