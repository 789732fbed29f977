"""The window's mouse and keyboard, played as a pad."""
