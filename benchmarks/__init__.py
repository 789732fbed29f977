"""Measurements of speed, latency and sound. Run each from the checkout, as `python -m benchmarks.NAME`."""
