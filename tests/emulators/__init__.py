"""Stand-ins for devices, on real pseudo-terminals, FIFOs and sockets."""
