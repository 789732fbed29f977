"""The audio path of a live run, which has a process to itself, and the main process's handle on it."""
