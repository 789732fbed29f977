"""The editor's window. Every module but `window` works with no screen."""
