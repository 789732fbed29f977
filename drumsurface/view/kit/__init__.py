"""The look that every window shares: marks, type, widgets and the pace of drawing. It knows nothing of drums."""
