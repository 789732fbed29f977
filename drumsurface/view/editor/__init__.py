"""The editor's window. All but `window` works with no screen."""
