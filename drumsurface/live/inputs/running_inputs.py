"""Connects opened inputs to the instrument and the recordings, and disconnects them, while the sound goes on."""

import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

from drumsurface.core.frames import PadFrame, RawFrame
from drumsurface.haptics.haptic_session import HapticSession
from drumsurface.live.control.command_dispatcher import CommandDispatcher
from drumsurface.live.inputs.input_meter import InputMeter
from drumsurface.live.inputs.replay import Replay
from drumsurface.live.inputs.sensor_thread import SensorThread
from drumsurface.live.inputs.sources import LiveInput
from drumsurface.live.inputs.speaker_meter import SpeakerMeter
from drumsurface.live.performance.replay import ControlReplay
from drumsurface.live.recording.recordings import Recordings
from drumsurface.live.render.renderer import Renderer
from drumsurface.remote.midi_out import MidiOut
from drumsurface.sensors.drivers import MIC
from drumsurface.sensors.pointer.driver import PointerSensor
from drumsurface.sensors.sensor import CommandSource, Sensor, StrokeSource
from drumsurface.surface.gesture import Gesture


class RunningInput(NamedTuple):
    opened: LiveInput
    thread: SensorThread
    meter: InputMeter


class RunningInputs:
    """Any thread may call its methods, and read `all`."""

    def __init__(
        self,
        renderer: Renderer,
        dispatcher: CommandDispatcher,
        recordings: Recordings,
        midi_out: MidiOut | None,
        haptics: HapticSession | None,
        new_speaker_meter: Callable[[], SpeakerMeter],
        tell: Callable[[str], None],
    ) -> None:
        self._renderer, self._dispatcher, self._recordings, self._tell = renderer, dispatcher, recordings, tell
        self._midi_out, self._haptics, self._new_speaker_meter = midi_out, haptics, new_speaker_meter
        self.all: tuple[RunningInput, ...] = ()
        self._changing = threading.Lock()

    @property
    def threads(self) -> list[SensorThread]:
        return [one.thread for one in self.all]

    @property
    def sensors(self) -> list[Sensor]:
        return [one.opened.sensor for one in self.all]

    @property
    def takes_have_ended(self) -> bool:
        """Whether there are inputs, and all of them are takes that have been played to the end."""
        sensors = self.sensors
        return bool(sensors) and all(isinstance(one, Replay | ControlReplay) and one.has_ended for one in sensors)

    def connect(self, source: LiveInput, *, moves_handle: bool = False) -> RunningInput:
        """Its thread has yet to be started.

        A virtual handle is moved by the pointer's right button, and by the touches of a take.
        """
        sensor, haptics, dispatcher = source.sensor, self._haptics, self._dispatcher
        moves_handle |= isinstance(sensor, Replay) and bool(haptics and haptics.follows_takes)
        steering = haptics.steering() if haptics and moves_handle else None
        way_in = self._renderer.instrument.add_input(self._note_sender(source))
        keep, readings, meter = self._recordings.source(), self._renderer.state.readings, InputMeter()
        speakers = self._new_speaker_meter() if source.driver == MIC else None

        def deliver(frames: Sequence[RawFrame]) -> None:
            frames = speakers.mark(frames) if speakers else frames
            played = [*source.calibrator.apply_all(frames)]
            fed = [frame for frame in played if not steering.takes(frame)] if steering else played
            way_in.feed_some(fed, readings.move_interval_s)
            keep(frames, played)
            if source.calibrator.on_force:
                meter.frame = next((frame for frame in reversed(played) if isinstance(frame, PadFrame)), meter.frame)

        if isinstance(sensor, StrokeSource):
            dispatcher.add_stroke_source(sensor)
        if isinstance(sensor, CommandSource):
            sensor.send_commands_to(dispatcher.obey)
        if isinstance(sensor, PointerSensor):
            dispatcher.on_panic.append(sensor.release)
            pointer_steering = haptics.steering() if haptics else None
            sensor.steer = pointer_steering.aim if pointer_steering else None
        running = RunningInput(source, SensorThread(sensor, deliver, self._tell), meter)
        with self._changing:
            self.all += (running,)
        return running

    def disconnect(self, running: RunningInput) -> None:
        """Lifts its touches, and closes it."""
        with self._changing:
            self.all = tuple(one for one in self.all if one is not running)
        running.thread.stop(lifting=True)
        if isinstance(sensor := running.opened.sensor, StrokeSource):
            self._dispatcher.remove_stroke_source(sensor)

    def _note_sender(self, source: LiveInput) -> Callable[[Gesture], None] | None:
        """A pad that is played with a microphone sends its own notes, and each stroke must be sent once."""
        send = self._midi_out.listener() if self._midi_out else None
        if not send or source.driver != MIC:
            return send

        def send_if_alone(gesture: Gesture) -> None:
            if not gesture.touches or all(one.opened.driver in ("", MIC) for one in self.all):
                send(gesture)

        return send_if_alone
