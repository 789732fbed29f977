"""The path from the instrument to the sound card, and from the sound card's input."""
