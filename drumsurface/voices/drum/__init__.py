"""The drum: a waveguide mesh with its strikes, its body and its pickups."""
