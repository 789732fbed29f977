"""The string voice."""
