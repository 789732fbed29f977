"""The Sensel Morph."""
