"""The parts that are being played, and those that still ring from before a switch or a change."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from drumsurface.frames import Floats
from drumsurface.instrument.part import Part
from drumsurface.mesh.engine import EngineError
from drumsurface.voices.understudy import playing
from drumsurface.voices.voice import Cue

QUICK_FADE_S = 0.008  # the shortest that makes no click on a low drum
SLOW_FADE_S = 0.15
EASY_LOAD = 0.6  # of real time, for all voices together; past it the oldest tail fades slowly
HARD_LOAD = 0.8  # and past this, quickly
INAUDIBLE_S = 0.1


class Ensemble:
    def __init__(self, parts: Sequence[Part], rate: int, max_block: int) -> None:
        self.parts = tuple(parts)  # those that new touches play
        self.finished: deque[Part] = deque()  # replaced and silent, for another thread to close
        self._tails: list[Part] = []  # oldest first
        self._doubles: list[Part] = []  # fading into their heirs, and played along with them meanwhile
        self._dismissed: set[Part] = set()
        self._rate = rate
        self._scratch = np.zeros((max_block, 2), np.float32)

    @property
    def everyone(self) -> tuple[Part, ...]:
        return *self._tails, *self._doubles, *self.parts

    def cue(self, pad: Cue, sample: int, *, only_listeners: bool = False) -> None:
        for part in self.everyone:
            if part.reach.listens or not only_listeners:
                part.cue(part.reach.follow(pad, sample))

    def switch(self, parts: Sequence[Part], pad: Cue, sample: int) -> None:
        """`pad` has what the hands hold, which carries over to the new parts."""
        for part in self.parts:
            if part not in parts and (part.is_awake or part.reach.is_held):
                part.cue(part.reach.leave(pad.offset, sample))
                self._tails.append(part)
        for part in parts:
            if part not in self.parts:
                if part in self._tails:
                    self._tails.remove(part)
                    if part.fader.is_closing:
                        part.fader.open(QUICK_FADE_S)
                else:
                    part.reach.forget()
                part.cue(part.reach.join(pad))
        self.parts = tuple(parts)

    def hand_down(self, old: Part, new: Part) -> None:
        """Before a switch to the new part: the ringing goes on in it, if it can."""
        try:
            if not (old.is_awake and not old.fader.is_closing and new.voice.inherit(playing(old.voice))):
                return
        except EngineError:
            return  # the old part will meet the failure too, and has an understudy
        new.is_awake = True
        new.fader.open(QUICK_FADE_S, from_shut=True)
        old.fader.close(QUICK_FADE_S)
        self.parts = tuple(part for part in self.parts if part is not old)
        self._doubles.append(old)

    def dismiss(self, part: Part) -> None:
        """It belongs to no preset any more."""
        if part in self.everyone:
            self._dismissed.add(part)
        else:
            self.finished.append(part)

    def play(self, out: Floats, sample: int) -> None:
        scratch = self._scratch[: len(out)]
        for part in self.everyone:
            if part.is_awake:
                part.play(out, scratch, sample)
        if self._tails or self._doubles:
            self._tidy()

    def lighten(self, sample: int) -> None:
        """Ends tails that cannot be heard, and the oldest of those that the machine has no time for."""
        if not self._tails:
            return
        load = sum(part.load for part in self.everyone if part.is_awake)
        lasting = sum(part.load for part in self.everyone if part.is_awake and not part.fader.is_closing)
        for part in self._tails:
            if not part.is_awake:
                continue
            if lasting > EASY_LOAD and not part.fader.is_closing:
                lasting -= part.load
                part.fader.close(SLOW_FADE_S)
            is_inaudible = sample - part.heard_at > INAUDIBLE_S * self._rate
            if is_inaudible or (load > HARD_LOAD and part.fader.is_closing):
                load -= part.load
                part.fader.close(QUICK_FADE_S)

    def silence(self) -> None:
        for part in self.everyone:
            if part.is_awake:
                part.fader.close(QUICK_FADE_S)
            else:
                part.reset()

    def reset(self) -> None:
        for part in self.everyone:
            part.reset()
        self._scratch.fill(0)
        self._tidy()

    def _tidy(self) -> None:
        self._tails = [part for part in self._tails if part.is_awake or part.reach.is_held]
        self._doubles = [part for part in self._doubles if part.is_awake]
        gone = self._dismissed.difference(self.everyone)
        self._dismissed -= gone
        self.finished.extend(gone)
