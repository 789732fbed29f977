"""The windows and plots. Only the window's own process imports pyglet and moderngl."""
