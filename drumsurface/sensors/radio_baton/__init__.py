"""The Radio Baton, which sends its sticks as MIDI controllers."""
