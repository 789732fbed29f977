"""The toolkit that every window shares: shapes, text, widgets and frame pacing. It knows nothing of drums."""
