"""Live inputs. Each device is a pure decoder from bytes to frames, and a thin transport."""
