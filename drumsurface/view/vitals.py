"""What the window's process writes for its parent, and for the window that may have to take its place."""

import ctypes

HEARTBEAT_S = 0.1


class Vitals(ctypes.Structure):
    _fields_ = (
        ("beats", ctypes.c_uint32),
        ("screen", ctypes.c_uint32),  # the one that it fills, if it fills one
        ("full_screen", ctypes.c_bool),
        ("from_above", ctypes.c_bool),
    )
