"""The loop that exchanges forces and positions with a haptic device, in a process of its own."""
