"""Plays the synthesizer a block at a time, with a haptic device's hand on it."""

import math
from typing import NamedTuple

import numpy as np

from drumsurface.core.frames import Floats
from drumsurface.dsp.haptic_junction import BIND, BOW, LISTEN, PLUCK, HapticJunction
from drumsurface.haptics import link as at
from drumsurface.haptics.devices.device import DeviceSettings, Reading
from drumsurface.haptics.link import Link, open_link
from drumsurface.haptics.servo.controller import RAMP_S, STALE_S
from drumsurface.haptics.signals import Vibration, gather, publish, trace_hand
from drumsurface.instrument.synthesis.channel import Channel
from drumsurface.instrument.synthesis.synthesizer import Synthesizer
from drumsurface.system.shared_memory import Region
from drumsurface.voices.drum.voice import Membrane
from drumsurface.voices.network.voice import Network
from drumsurface.voices.reed.voice import Reeds
from drumsurface.voices.settings import amplitude
from drumsurface.voices.string.voice import Strings

HasDrivingPoint = Membrane | Strings | Network

MODES = {"pluck": PLUCK, "bind": BIND, "bow": BOW}
BOW_SMOOTHING = 2.0  # times the device's own: a bow sounds every flaw in the hand's speed


class CouplerSetup(NamedTuple):
    """What another process needs to make a `Coupler`."""

    link: Region
    settings: DeviceSettings
    strength: float

    def couple(self, synthesizer: Synthesizer) -> "Coupler":
        return Coupler(synthesizer, open_link(self.link.map()), self.settings, self.strength)


class Coupler:
    """The handle holds the first voice of the preset that allows it. A vibration comes from them all."""

    def __init__(self, synthesizer: Synthesizer, link: Link, settings: DeviceSettings, strength: float = 0.0) -> None:
        """`strength` is that of the coil's signal."""
        self._synthesizer, self._link, self._settings, self._strength = synthesizer, link, settings, strength
        self._doubles = np.frombuffer(link, np.float64)
        self._felt, self._smoothed = np.zeros(synthesizer.max_block), np.zeros(2)
        self._vibration = Vibration()
        self._interruptions = synthesizer.interruptions
        self._held: list[Channel] = []
        self._awaits_release = False
        self._held_s = 0.0
        self.coil: Floats = np.zeros(synthesizer.max_block, np.float32)  # for the last block
        self.hand = Reading()
        link[at.HAND_X], link[at.HAND_Y], link[at.HAND_GRIP] = self.hand
        trace_hand(self._doubles, self._smoothed, self._felt[:1], (0.0, 1.0, 1.0, 1.0))  # loads each kernel now
        gather(HapticJunction().records, self._felt, 0.0)
        self._vibration.shape(self._felt[:0], self.coil, synthesizer.rate, RAMP_S, 0.0)
        publish(self._doubles, self._felt[:0])

    @property
    def channel(self) -> Channel | None:
        return next(
            (channel for channel in self._synthesizer.playing if channel.settings.haptic.coupling != "none"), None
        )

    def process(self, out: Floats) -> None:
        synthesizer, link, frames = self._synthesizer, self._link, len(out)
        start_s = synthesizer.origin_s + synthesizer.sample / synthesizer.rate - link[at.PERIOD_S]
        self._heed_interruptions()
        if is_vibration := self._settings.feel == "vibration":
            self._listen(frames)
        else:
            self._hold(start_s, frames)
        synthesizer.process(out)
        self._heed_interruptions()

        felt, lean_n = self._felt[:frames], (0.0, 0.0)
        for channel in self._held:
            gather(
                channel.voice.haptic_junction.records,
                felt,
                amplitude(channel.settings.haptic.level_db) if is_vibration else 1.0,
            )
            if isinstance(channel.voice, Reeds) and not is_vibration:
                lean_n = channel.voice.field.force_n(channel.settings.haptic.field_n)
        if is_vibration:
            self._vibration.shape(felt, self.coil, synthesizer.rate, RAMP_S, self._strength)
            link[at.LEVEL] = self._vibration.level / math.hypot(1, self._vibration.level)
        link[at.LEAN_X_N], link[at.LEAN_Y_N] = lean_n
        link[at.ORIGIN_S] = start_s - link[at.SUMMED] / synthesizer.rate
        link[at.BLOCK_S], link[at.RATE] = frames / synthesizer.rate, synthesizer.rate
        if not publish(self._doubles, felt):
            self._start_again()

    def _heed_interruptions(self) -> None:
        if self._interruptions != self._synthesizer.interruptions:
            self._interruptions = self._synthesizer.interruptions
            self._start_again()

    def _start_again(self) -> None:
        """A reed would sound again at once under a hand that has not moved, so it waits for a new hold."""
        self._let_go()
        self._vibration.reset()
        self._awaits_release = self.hand.grip > 0
        self._link[at.EPOCH] += 1
        self.coil.fill(0)

    def _let_go(self) -> None:
        for channel in self._held:
            channel.voice.haptic_junction.let_go()
            if isinstance(channel.voice, Reeds):
                channel.voice.hold(None)
        self._held.clear()

    def _listen(self, frames: int) -> None:
        self._held[:] = (channel for channel in self._synthesizer.playing if channel.settings.haptic.coupling != "none")
        for channel in self._held:
            state = channel.voice.haptic_junction.state
            state["mode"], state["frames"] = LISTEN, frames

    def _hold(self, start_s: float, frames: int) -> None:
        link, settings, channel = self._link, self._settings, self.channel
        first = at.reading_at(int(link[at.READ]) - 1)
        is_fresh = start_s - link[first + at.TIME] < STALE_S + link[at.PERIOD_S]
        hand = self.hand = Reading(link[first + at.X], link[first + at.Y], link[first + at.GRIP] if is_fresh else 0.0)
        link[at.HAND_X], link[at.HAND_Y], link[at.HAND_GRIP] = hand
        if channel and isinstance(channel.voice, Reeds):
            link[at.REED_HZ] = channel.voice.handle_pitch_hz
        self._awaits_release &= hand.grip > 0
        if not (channel and hand.grip) or (self._awaits_release and isinstance(channel.voice, Reeds)):
            self._let_go()
            return
        if self._held != [channel]:
            self._let_go()
            self._held.append(channel)
            self._smoothed.fill((hand.x - 0.5) * settings.travel_mm / 1000)
            link[at.WANTED_N_M] = link[at.WANTED_N_S_M] = link[at.SMOOTHING_S] = 0.0
            self._held_s = link[first + at.TIME]
        channel.is_awake = True
        if isinstance(channel.voice, Reeds):
            channel.voice.hold((hand.x, hand.y))
        elif isinstance(channel.voice, HasDrivingPoint) and start_s >= self._held_s:
            # The path of the hand must begin after the hand came down.
            self._engage(channel, channel.voice, start_s, frames)

    def _engage(self, channel: Channel, voice: HasDrivingPoint, start_s: float, frames: int) -> None:
        link, junction, haptic = self._link, voice.haptic_junction, channel.settings.haptic
        mode = MODES[channel.settings.handle_coupling]
        junction.engage(mode, voice.driving_point(self.hand.y), haptic.stiffness_ratio, haptic.damping_ms / 1000)
        smoothing_s = self._settings.smoothing_ms / 1000 * (BOW_SMOOTHING if mode == BOW else 1.0)
        timing = start_s, 1 / self._synthesizer.rate, smoothing_s, self._settings.travel_mm / 1000
        trace_hand(self._doubles, self._smoothed, junction.state["path"][: frames + 1], timing)
        junction.state["frames"], junction.state["grip_aim"] = frames, self.hand.grip
        link[at.WANTED_N_M], link[at.WANTED_N_S_M] = junction.stiffness_n_m, junction.damping_n_s_m
        link[at.SMOOTHING_S] = smoothing_s
