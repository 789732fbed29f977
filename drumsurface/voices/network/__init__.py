"""The network voice."""
