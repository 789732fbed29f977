"""A performance together with all that acts on it: commands, recordings, and MIDI going out."""

from collections.abc import Callable, Sequence

from drumsurface.haptics.haptic_session import HapticSession
from drumsurface.instrument.instrument import Instrument
from drumsurface.live.audio.audio_in import AudioIn
from drumsurface.live.audio.output import Output
from drumsurface.live.control.command_dispatcher import CommandDispatcher
from drumsurface.live.performance import Performance
from drumsurface.live.recording.recordings import Recordings
from drumsurface.presets.set_list_entry import SetListEntry
from drumsurface.remote.midi_out import MidiOut
from drumsurface.sensors.pointer.driver import PointerSensor
from drumsurface.sensors.sensor import CommandSource, Sensor, StrokeSource
from drumsurface.surface.calibration.calibrator import Calibrator
from drumsurface.takes.recorder import Recorder


class Show:
    """The devices and the recorder stay the caller's to close."""

    def __init__(
        self,
        instrument: Instrument,
        entries: Sequence[SetListEntry],
        output: Output,
        audio_in: AudioIn | None,
        midi_out: MidiOut | None,
        recorder: Recorder | None,
        tell: Callable[[str], None],
        haptics: HapticSession | None = None,
    ) -> None:
        self.instrument, self._midi_out, self.haptics = instrument, midi_out, haptics
        self.performance = Performance(
            instrument, output, tell, audio_in, haptics.couple(instrument) if haptics else None
        )
        self.recordings = Recordings(self.performance, recorder, tell)
        self.dispatcher = CommandDispatcher(instrument, entries, self.recordings, midi_out, tell)

    def add_input(self, sensor: Sensor, calibrator: Calibrator, *, steers: bool = False) -> None:
        """One that `steers` moves the virtual hand: a pointer by its right button, and a take by its touches."""
        steering = self.haptics.steering() if self.haptics and steers else None
        is_pointer = isinstance(sensor, PointerSensor)
        listener = self._midi_out.listener() if self._midi_out else None
        self.performance.add_input(
            sensor, calibrator, self.recordings.source(), listener, None if is_pointer else steering
        )
        if isinstance(sensor, StrokeSource):
            self.dispatcher.add_stroke_source(sensor)
        if isinstance(sensor, CommandSource):
            sensor.send_commands_to(self.dispatcher.obey)
        if isinstance(sensor, PointerSensor):
            self.dispatcher.on_panic.append(sensor.release)
            sensor.steer = steering.aim if steering else None

    def start(self) -> None:
        self.performance.start()
        self.dispatcher.start()

    def stop(self) -> None:
        self.performance.stop()
        self.dispatcher.stop()
        self.recordings.finish()
