"""The guides that calibrate a live input. The terminal and the set-up page show the same ones."""
