"""The reed voice."""
