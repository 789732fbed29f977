"""A Radio Drum that is wired to an audio interface."""
