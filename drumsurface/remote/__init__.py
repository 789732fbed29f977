"""Control from outside, by OSC and MIDI controllers, and touches sent on to other instruments as MIDI."""
