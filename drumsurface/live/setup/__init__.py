"""Does what the window's pages ask for, and remembers it for the next start."""
