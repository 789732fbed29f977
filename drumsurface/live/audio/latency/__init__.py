"""Measures a stream's latency and dropouts, and finds the least latency that the device and the computer can hold."""
