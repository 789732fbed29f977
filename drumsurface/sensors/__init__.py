"""The drivers of live inputs. Each has a decoder from bytes to frames, and a thin layer that reads the device."""
