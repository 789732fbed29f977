"""MIDI messages, and the ports that carry them."""
