"""One driver for each kind of haptic device."""
