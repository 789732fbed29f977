"""The message formats and ports that sensors, remote controls and haptic devices share."""
