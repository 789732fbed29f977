"""The playable whole: presets, their voices, and the output stage. It knows nothing of devices, takes or windows."""
