"""MIDI drum pads, keyboards, MPE controllers and the LinnStrument."""
