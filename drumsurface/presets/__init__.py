"""Presets and set lists: their schema, their files, and the keys that change them."""
