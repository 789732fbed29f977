"""Every colour in the window: cool for the drum, warm for the hands. sRGB, from 0 to 1."""

Colour = tuple[float, float, float]

BACKGROUND: Colour = (0.047, 0.059, 0.078)
PANEL: Colour = (0.075, 0.094, 0.122)
SLATE: Colour = (0.135, 0.165, 0.205)
SKIN: Colour = (0.115, 0.205, 0.265)
WAVE: Colour = (0.50, 0.80, 0.84)
BRASS: Colour = (0.72, 0.58, 0.38)
AMBER: Colour = (1.0, 0.62, 0.24)
IVORY: Colour = (0.94, 0.91, 0.85)
GREY: Colour = (0.56, 0.61, 0.67)
DIM: Colour = (0.43, 0.48, 0.54)
ALARM: Colour = (1.0, 0.36, 0.33)  # only for faults and recording
