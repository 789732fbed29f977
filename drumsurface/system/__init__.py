"""The operating system's side of the work: child processes, shared memory, priority and reconnecting."""
