"""Turns one source's frames into the timed events that the synthesizer plays."""

import math
from collections.abc import Callable, Iterator, Sequence

from drumsurface.core.frames import AudioFrame, Frame, ImageFrame, NoteFrame, PadFrame, ProgramChange, likeness
from drumsurface.instrument.history import ReaderMemory
from drumsurface.instrument.synthesis.messages import Event, PadScan, Silence
from drumsurface.surface.gesture import Gesture
from drumsurface.surface.learnt import LearntArrays, numbers_of, recall
from drumsurface.surface.microphone.reader import PRESENCE_INTERVAL_S, MicReader
from drumsurface.surface.reader import SurfaceReader

SHORTEST_NOTE_S = 0.004  # files hold notes of no length, which must still sound
MEMORY_INTERVAL_S = 0.4  # a recording begins with at least so much of the past, which outlasts any tap


class Input:
    """One source's way in to an instrument, for one thread at a time. Each event is given to `send`."""

    def __init__(
        self,
        send: Callable[[Event], None],
        reader: SurfaceReader,
        mic_reader: MicReader,
        note_ids: Iterator[int],
        set_list: Callable[[], Sequence[int]],
        listener: Callable[[Gesture], None] | None = None,
        keep: Callable[[Frame | Silence], None] = lambda _: None,
        remember: Callable[[ReaderMemory], None] | None = None,
    ) -> None:
        """`keep` is told of each frame before its events are sent, and `remember` now and then of what is learnt."""
        self._keep, self._remember = keep, remember
        self._remembered_s = {False: -math.inf, True: -math.inf}  # by whether the reader is that of sound
        self._reader, self._note_ids, self._set_list, self._listener = reader, note_ids, set_list, listener
        self._send, self._mic_reader = send, mic_reader
        self._images, self._scan_interval = 0, -math.inf
        self.chosen = ProgramChange(-math.inf, 0)  # the last switch, by its place among the loaded presets
        self._fed: Frame | None = None
        self._keys: dict[int, tuple[int, float]] = {}  # by the source's id: ours, and when it went down

    def feed(self, frame: Frame | Silence) -> None:
        """Frames come in order. Each takes effect at its own sample, or at once if that has passed."""
        if isinstance(frame, ProgramChange):
            if frame.program < len(set_list := self._set_list()):
                self.choose(frame.time, set_list[frame.program])
            return
        self._keep(frame)
        if isinstance(frame, PadFrame):
            if gesture := self._reader.read(frame):
                self._send(gesture)
                if self._listener:
                    self._listener(gesture)
            if isinstance(frame, ImageFrame):
                self._note_scan(frame.time)
                self._note_memory(frame.time, is_of_sound=False)
        elif isinstance(frame, AudioFrame):
            for event in self._mic_reader.read(frame):
                self._send(event)
                if self._listener and event.stroke:
                    self._listener(event.stroke.gesture(event.time))
            self._note_memory(frame.time, is_of_sound=True)
        elif isinstance(frame, NoteFrame):
            self._send(self._renumbered(frame))
        else:
            self._send(frame)

    def choose(self, time: float, program: int) -> None:
        """Switches to any preset that is loaded, whereas a frame's program is a number in the set list."""
        self.chosen = ProgramChange(time, program)
        self._keep(self.chosen)
        self._send(self.chosen)

    def recall(self, memory: ReaderMemory) -> None:
        """Goes on from what another input had learnt. It must have been fed a frame of that kind."""
        recall(self._learnt(is_of_sound=memory.is_of_sound), memory.numbers)

    def feed_some(self, frames: Sequence[Frame], interval_s: float) -> None:
        """Leaves out each mere move that the next frame replaces within this time of the last one fed."""
        for frame, following in zip(frames, [*frames[1:], None], strict=False):
            fed = self._fed
            if not (
                fed
                and following
                and following.time - fed.time < interval_s
                and likeness(fed) == likeness(frame) == likeness(following)
            ):
                self._fed = frame
                self.feed(frame)

    def _learnt(self, *, is_of_sound: bool) -> LearntArrays:
        return (self._mic_reader if is_of_sound else self._reader).learnt()

    def _note_memory(self, time: float, *, is_of_sound: bool) -> None:
        if self._remember and time - self._remembered_s[is_of_sound] >= MEMORY_INTERVAL_S:
            self._remembered_s[is_of_sound] = time
            self._remember(ReaderMemory(time, is_of_sound, numbers_of(self._learnt(is_of_sound=is_of_sound))))

    def _note_scan(self, time: float) -> None:
        """It goes by the clock and not by the first frame, so that a recording which begins midway reports the same."""
        self._images += 1
        if self._images > 1 and (interval := time // PRESENCE_INTERVAL_S) != self._scan_interval:
            self._scan_interval = interval
            self._send(PadScan(time, self._reader.frame_s))

    def _renumbered(self, frame: NoteFrame) -> NoteFrame:
        before = self._keys
        self._keys = {note.id: before.get(note.id) or (next(self._note_ids), frame.time) for note in frame.notes}
        ends = (down_s + SHORTEST_NOTE_S for key, (_, down_s) in before.items() if key not in self._keys)
        notes = tuple(note._replace(id=self._keys[note.id][0]) for note in frame.notes)
        return NoteFrame(max([frame.time, *ends]), notes)
