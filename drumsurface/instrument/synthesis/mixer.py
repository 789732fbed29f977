"""Mixes the channels that are being played with those that still ring from before a switch or a change.

Each channel sounds in the room of its own preset, so a room rings on through a switch as well.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from drumsurface.core.frames import Floats
from drumsurface.dsp.room import Room
from drumsurface.instrument.synthesis.channel import Channel
from drumsurface.instrument.synthesis.voice_threads import VoiceThreads
from drumsurface.instrument.synthesis.zone_router import ZoneRouter
from drumsurface.mesh.engine import EngineError
from drumsurface.surface.gesture import HeardSound
from drumsurface.voices.drum.gpu_fallback import active_voice
from drumsurface.voices.voice import VoiceEvent

QUICK_FADE_S = 0.008  # the shortest that makes no click on a low drum
SLOW_FADE_S = 0.15
EASY_LOAD = 0.6  # of real time, for all voices together; past it the oldest tail fades slowly
HARD_LOAD = 0.8  # and past this, quickly
INAUDIBLE_S = 0.1
MAX_ROOMS = 4  # that ring at once in real time; past it the oldest fade slowly


class TailFade(NamedTuple):
    """Fades out a room, or a channel that rings from before a switch."""

    is_room: bool
    age: int  # 0 for the newest
    seconds: float


class Mixer:
    def __init__(self, channels: Sequence[Channel], rate: int, max_block: int) -> None:
        self.channels = tuple(channels)  # those that new touches play
        self.finished: deque[Channel] = deque()  # replaced and silent, to be closed between blocks
        self._tails: list[Channel] = []  # oldest first
        self._replaced: list[Channel] = []  # fading into their replacements, and played along with them meanwhile
        self._dismissed: set[Channel] = set()
        self._rooms: list[Room] = []  # those that are fed or ringing, oldest first
        self._rate = rate
        self._scratch = np.zeros((max_block, 2), np.float32)

    @property
    def active(self) -> tuple[Channel, ...]:
        return *self._tails, *self._replaced, *self.channels

    @property
    def is_awake(self) -> bool:
        return bool(self._rooms) or any(channel.is_awake for channel in self.active)

    def sounds_in(self, room: Room) -> bool:
        return room.is_awake or any(channel.is_awake and channel.room is room for channel in self.active)

    def route(self, pad: VoiceEvent, sample: int, wants: Callable[[ZoneRouter], bool] | None = None) -> None:
        """Gives the event to every channel, or only to those whose router wants it."""
        for channel in self.active:
            if not wants or wants(channel.router):
                channel.add_event(channel.router.follow(pad, sample))

    def hear(self, sound: HeardSound, offset: int) -> None:
        for channel in self.channels:
            channel.add_event(channel.router.hear(sound, offset))

    def switch(self, channels: Sequence[Channel], pad: VoiceEvent, sample: int) -> None:
        """`pad` has what the hands hold, which carries over to the new channels."""
        for channel in self.channels:
            if channel not in channels and (channel.is_awake or channel.router.is_held):
                channel.add_event(channel.router.leave(pad.offset, sample))
                self._tails.append(channel)
        for channel in channels:
            if channel not in self.channels:
                if channel in self._tails:
                    self._tails.remove(channel)
                    if channel.fader.is_closing:
                        channel.fader.open(QUICK_FADE_S)
                else:
                    channel.router.forget()
                channel.add_event(channel.router.join(pad))
        self.channels = tuple(channels)

    def cross_fade(self, old: Channel, new: Channel) -> None:
        """Call it before a switch to the new channel. The old one's ringing goes on in that, if the voices allow."""
        try:
            if not (old.is_awake and not old.fader.is_closing and new.voice.inherit(active_voice(old.voice))):
                return
        except EngineError:
            return  # the old voice will meet the failure too, and will fall back to the CPU
        new.is_awake = True
        new.fader.open(QUICK_FADE_S, from_shut=True)
        old.fader.close(QUICK_FADE_S)
        self.channels = tuple(channel for channel in self.channels if channel is not old)
        self._replaced.append(old)

    def dismiss(self, channel: Channel) -> None:
        """Takes a channel that no preset has any more. It is finished once it has fallen silent."""
        if channel in self.active:
            self._dismissed.add(channel)
        else:
            self.finished.append(channel)

    def play(self, out: Floats, sample: int, threads: VoiceThreads) -> None:
        scratch = self._scratch[: len(out)]
        for channel in self.active:
            if channel.is_awake:
                channel.submit(len(out), sample)
        threads.render(self.active, len(out), sample)
        for channel in self.active:
            if channel.is_awake:
                room = self._use_room(channel)
                channel.play(room.bus[: len(out)] if room else out, scratch, sample)
        if self._rooms:
            for room in self._rooms:
                room.process(out)
            self._rooms = [room for room in self._rooms if room.is_awake]
        if self._tails or self._replaced:
            self._tidy()

    def shed_load(self, sample: int) -> list[TailFade]:
        """Ends tails that cannot be heard, and the oldest of those that the machine has no time for."""
        fades = [
            self.fade_tail(TailFade(True, len(self._rooms) - 1 - index, SLOW_FADE_S))
            for index, room in enumerate(self._rooms[:-MAX_ROOMS])
            if not any(channel.is_awake and channel.room is room for channel in self.active)
        ]
        if not self._tails:
            return fades
        load = sum(channel.load for channel in self.active if channel.is_awake)
        lasting = sum(channel.load for channel in self.active if channel.is_awake and not channel.fader.is_closing)
        for index, channel in enumerate(self._tails):
            if not channel.is_awake:
                continue
            age = len(self._tails) - 1 - index
            if lasting > EASY_LOAD and not channel.fader.is_closing:
                lasting -= channel.load
                fades.append(self.fade_tail(TailFade(False, age, SLOW_FADE_S)))
            is_inaudible = sample - channel.heard_at > INAUDIBLE_S * self._rate
            if is_inaudible or (load > HARD_LOAD and channel.fader.is_closing):
                load -= channel.load
                fades.append(self.fade_tail(TailFade(False, age, QUICK_FADE_S)))
        return fades

    def fade_tail(self, fade: TailFade) -> TailFade:
        """A render may have no such tail, if that was struck before its recording began."""
        if fade.is_room and fade.age < len(self._rooms):
            self._rooms[-1 - fade.age].fade_out(fade.seconds)
        elif not fade.is_room and fade.age < len(self._tails):
            self._tails[-1 - fade.age].fader.close(fade.seconds)
        return fade

    def settle(self, channels: Iterable[Channel], pad: VoiceEvent, sample: int) -> None:
        """Resets those of these channels that are silent and untouched."""
        for channel in channels:
            if channel.is_silent(sample - round(INAUDIBLE_S * self._rate)) and not channel.router.is_held:
                channel.reset()
                if channel in self.channels:
                    channel.add_event(channel.router.join(pad))

    def silence(self) -> None:
        for channel in self.active:
            if channel.is_awake:
                channel.fader.close(QUICK_FADE_S)
                self._use_room(channel)
            else:
                channel.reset()
        for room in self._rooms:
            room.fade_out(QUICK_FADE_S)

    def reset(self) -> None:
        for channel in self.active:
            channel.reset()
        while self._rooms:
            self._rooms.pop().reset()
        self._scratch.fill(0)
        self._tidy()

    def _use_room(self, channel: Channel) -> Room | None:
        """Returns the channel's room if that is on, and sees to it that the room is played."""
        room = channel.room
        if not (room and room.is_on):
            return None
        if room not in self._rooms:
            self._rooms.append(room)
        return room

    def _tidy(self) -> None:
        self._tails = [channel for channel in self._tails if channel.is_awake or channel.router.is_held]
        self._replaced = [channel for channel in self._replaced if channel.is_awake]
        gone = self._dismissed.difference(self.active)
        self._dismissed -= gone
        self.finished.extend(gone)
