"""Makes timed waits end on time on Windows, where they are 15.6 ms coarse unless a process asks for better."""

import ctypes
import sys

# A tap lasts 2 to 6 ms, and one that ends late is choked. Where timers cannot be trusted, a sensor sends a tap's end
# this far ahead, with its start. The price is that another stroke from that sensor waits until the tap is over.
WINDOWS_TAP_LOOKAHEAD_S = 0.0065
TAP_LOOKAHEAD_S = WINDOWS_TAP_LOOKAHEAD_S if sys.platform == "win32" else 0.0

_TIMER_PERIOD_MS = 1
_THIS_PROCESS = -1
_PROCESS_POWER_THROTTLING, _THROTTLING_VERSION = 4, 1
_IGNORE_TIMER_RESOLUTION = 0x4


def request_fine_timers() -> None:
    """Asks for 1 ms timers for as long as this process lives. Other systems have them already."""
    if sys.platform == "win32":
        ctypes.windll.winmm.timeBeginPeriod(_TIMER_PERIOD_MS)
        # Windows 11 ignores that request from a process with no visible window, unless this throttling is turned off.
        # The three fields are the version, the kinds of throttling to set, and which of those are to be on.
        state = (ctypes.c_uint32 * 3)(_THROTTLING_VERSION, _IGNORE_TIMER_RESOLUTION, 0)
        if set_information := getattr(ctypes.windll.kernel32, "SetProcessInformation", None):
            set_information(ctypes.c_void_p(_THIS_PROCESS), _PROCESS_POWER_THROTTLING, state, ctypes.sizeof(state))
