"""Adds a sensor, here a metronome, and runs the command: python add_a_sensor.py play --input metronome:90"""

import time

from drumsurface import Contact, ContactFrame, add_sensor, main

TAP_S = 0.01


class Metronome:
    def __init__(self, address: str) -> None:
        self._beat_s, self._due_s, self._is_down = 60 / float(address or 120), time.perf_counter(), False

    def read(self, timeout_s: float) -> list[ContactFrame]:
        time.sleep(min(max(self._due_s - time.perf_counter(), 0), timeout_s))
        if (now := time.perf_counter()) < self._due_s:
            return []
        self._is_down = not self._is_down
        self._due_s = now + (TAP_S if self._is_down else self._beat_s - TAP_S)
        return [ContactFrame(now, (Contact(1, 0.6, 0.7, 0.8),) if self._is_down else ())]

    def close(self) -> None:
        print("The metronome has stopped.")


add_sensor("metronome", Metronome)
main()
