"""Takes commands from OSC and MIDI controllers, and sends touches on to other instruments as MIDI."""
