"""The Linux input event interface (evdev), which touchpads, joysticks and gamepads use."""
