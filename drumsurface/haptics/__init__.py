"""Lets a hand feel the model that is heard.

    device <-> servo <-> link <-> coupler <-> a voice's tie, or the reed and its probes

The servo has a process of its own and enforces every safety rule. The coupler runs on the render thread.
"""
