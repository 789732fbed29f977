"""From a sensor's frames to touches, strikes and a force matrix. Nothing here knows what kind of voice is played."""
