"""Works out how a home-made matrix frames its readings, from the bytes that it has sent."""

import math
from collections import deque
from typing import NamedTuple, Protocol

from drumsurface.core.frames import Doubles
from drumsurface.protocols.serial_stream import LostFrameCounter
from drumsurface.sensors.serial_matrix import binary_framing
from drumsurface.sensors.serial_matrix.line_cycle import LineKind, usual_kind
from drumsurface.sensors.serial_matrix.lines import (
    PrintedLine,
    find_frame_end,
    parse_line,
    quote,
    split_lines,
    text_share,
)
from drumsurface.sensors.serial_matrix.settings import Settings
from drumsurface.sensors.serial_matrix.shape import MatrixShape, Misfit, explain_misfit, fit
from drumsurface.sensors.serial_matrix.text_framing import TextFraming
from drumsurface.sensors.serial_matrix.text_layout import (
    BLANK_LINE_ADVICE,
    MAX_ROW_VALUES,
    PATIENCE_S,
    TextFit,
    fit_text,
)

BYTE_FULL_SCALE = 255
LINES_EXAMINED = 600  # hold four frames of 64 rows, double-spaced
SHORT_LINES_EXAMINED = 3200  # hold three frames of 32 by 32, a cell to a line
SHORT_LINE_NUMBERS = 3
TEXT_SAMPLE_BYTES = 2048
UNBROKEN_BYTES_EXAMINED = 1 << 15


class Framing(Protocol):
    def split(self, data: bytes) -> list[Doubles]: ...


class Detection(NamedTuple):
    framing: Framing
    shape: MatrixShape
    full_scale: float  # 0 if the framing does not tell
    frame_bytes: int
    message: str  # for the player; empty if nothing had to be worked out
    may_grow: bool = False  # what passes for a frame may yet turn out to be part of one


class FramingDetector:
    def __init__(self, settings: Settings, losses: LostFrameCounter) -> None:
        self.misfit: Misfit | None = None  # as of the last look
        self.replies: deque[bytes] = deque(maxlen=binary_framing.AGREEING_FRAMES)  # where the pad is asked for frames
        self._settings = settings
        self._losses = losses
        self._parsed: dict[bytes, PrintedLine] = {}  # the lines of the last look, most of which come again
        self._usual: LineKind | None = None
        self._usual_since = math.inf
        self._unbroken_since = math.inf  # finite while text comes with no line break

    def detect(self, heard: bytes, time: float) -> Detection | None:
        self.misfit = None
        found = self._packets(heard) or self._text(heard, time)
        if found or (self.misfit and _is_text(heard)):  # a binary pad may have printed a few lines as it started
            return found
        return self._synced(heard) or self._replied()

    def _allows(self, *framings: str) -> bool:
        return self._settings.framing in ("auto", *framings)

    def _packets(self, heard: bytes) -> Detection | None:
        layout = binary_framing.find_packet_layout(heard) if self._allows("packet") else None
        if layout is None:
            return None
        framing = binary_framing.PacketFraming(layout, self._losses)
        return Detection(framing, MatrixShape(layout.rows, layout.columns), layout.full_scale, layout.size, "")

    def _text(self, heard: bytes, time: float) -> Detection | None:
        if not self._allows("line", "rows"):
            return None
        *texts, unfinished = split_lines(heard)
        frame_end = self._frame_end(unfinished, len(heard), time)
        if frame_end:
            texts = unfinished.split(frame_end)[1:-1]
        parsed, self._parsed = self._parsed, {}

        def parse(text: bytes) -> PrintedLine:
            line = self._parsed[text] = parsed.get(text) or parse_line(text)
            return line

        lines = [*map(parse, texts[-LINES_EXAMINED:])]
        usual = usual_kind(lines)
        if usual != self._usual:
            self._usual, self._usual_since = usual, self._unbroken_since if frame_end else time
        if usual is None:
            return None
        if usual.width <= SHORT_LINE_NUMBERS:
            lines[:0] = map(parse, texts[-SHORT_LINES_EXAMINED:-LINES_EXAMINED])
        found = fit_text(lines, usual, self._settings, time - self._usual_since)
        if not isinstance(found, TextFit):
            self.misfit = found
            return None
        framing = TextFraming(found, self._losses, frame_end)
        return Detection(framing, found.shape, 0, found.layout.frame_bytes, self._describe(found), found.may_grow)

    def _frame_end(self, unfinished: bytes, heard_bytes: int, time: float) -> bytes:
        """Returns what ends each frame, once text has come for a while with no line break."""
        if 2 * len(unfinished) < heard_bytes or not _is_text(unfinished):
            self._unbroken_since = math.inf
        else:
            self._unbroken_since = min(self._unbroken_since, time)
        if time - self._unbroken_since < PATIENCE_S:
            return b""
        return find_frame_end(unfinished[-UNBROKEN_BYTES_EXAMINED:]) or b""

    def _describe(self, found: TextFit) -> str:
        layout, settings = found.layout, self._settings
        skipped = layout.example.numbers.size - layout.cells // layout.lines
        if settings.rows and settings.columns and (not skipped or settings.skip is not None):
            return ""
        message = _describe_shape(found.shape, f"lines such as {quote(layout.example.text)}")
        if found.shape.is_guess and layout.lines == 1 and layout.cells <= MAX_ROW_VALUES:
            message += f" If each line is only one row, {BLANK_LINE_ADVICE}."
        if skipped and settings.skip is None:
            message += f" Of each line's {layout.example.numbers.size} numbers, {skipped} "
            message += f"{'is not a reading' if skipped == 1 else 'are not readings'}; if that is wrong, give skip."
        return message

    def _synced(self, heard: bytes) -> Detection | None:
        byte, stated_cells = self._settings.sync_byte, self._settings.rows * self._settings.columns
        if not self._allows("sync") or (byte is None and _is_text(heard)):
            return None
        for sync in binary_framing.USUAL_SYNCS if byte is None else (bytes([byte]),):
            if byte is not None and binary_framing.has_rhythm(heard, sync, stated_cells):
                cells: int | None = stated_cells
            else:
                cells = binary_framing.find_synced_cells(heard, sync)
            if cells:
                frame = heard[heard.rfind(sync, 0, -cells) :]
                if shape := self._fit_bytes(cells, frame):
                    return self._of_bytes(binary_framing.SyncFraming(shape[:2], sync, self._losses), shape)
                break
        return None

    def _replied(self) -> Detection | None:
        replies = self.replies
        if not self._allows("reply") or len(replies) != replies.maxlen or len(set(map(len, replies))) > 1:
            return None
        cells, is_stated = len(replies[-1]), self._settings.framing == "reply"
        if not is_stated and (cells < binary_framing.MIN_SYNCED_CELLS or all(map(_is_line, replies))):
            return None
        shape = self._fit_bytes(cells, replies[-1])
        return self._of_bytes(binary_framing.ReplyFraming(shape[:2], self._losses), shape) if shape else None

    def _fit_bytes(self, cells: int, frame: bytes) -> MatrixShape | None:
        shape = fit(cells, self._settings)
        if shape is None and self.misfit is None:
            self.misfit = Misfit(explain_misfit(cells, self._settings, quote(frame)), certain=False)
        return shape

    def _of_bytes(self, framing: Framing, shape: MatrixShape) -> Detection:
        cells = shape.rows * shape.columns
        message = _describe_shape(shape, f"frames of {cells} bytes") if shape.is_guess else ""
        return Detection(framing, shape, BYTE_FULL_SCALE, cells, message)


def _describe_shape(shape: MatrixShape, source: str) -> str:
    if shape.is_guess:
        return f"its shape is a guess: {shape}, from {source}. If that is wrong, give rows and columns."
    return f"it is read as {shape}, from {source}."


def _is_text(data: bytes) -> bool:
    """The first characters are passed over, since one of several bytes may have been cut."""
    return text_share(data[-TEXT_SAMPLE_BYTES:].decode(errors="replace").lstrip("\ufffd")[:-1].encode()) == 1


def _is_line(reply: bytes) -> bool:
    return reply.endswith((b"\n", b"\r")) and text_share(reply) == 1
