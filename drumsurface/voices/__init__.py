"""The things that sound. Each takes gestures and gives stereo audio, behind the interface in `voice`."""
