"""Pictures of the instrument. Only the window's own process imports pyglet and moderngl."""
