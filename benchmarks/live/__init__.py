"""Measurements of `drumsurface play` on a real JACK server."""
