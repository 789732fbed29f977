"""Works out how a home-made matrix frames its readings, and decodes them."""

import math
from typing import Annotated, Literal, NamedTuple, Protocol

import msgspec

from drumsurface.core.frames import MAX_IMAGE_SIDE, Doubles, ImageFrame
from drumsurface.protocols.serial_stream import LostFrameCounter
from drumsurface.sensors.serial_matrix import binary_framing, text_framing
from drumsurface.sensors.serial_matrix.scale import MatrixScale

MAX_HEARD_BYTES = 1 << 18  # holds the largest packet, or a few of the longest lines
DETECT_EVERY_S = 0.05
LOST_S = 2.0  # bytes that make no frame for this long come from other firmware, or at another baud rate
MAX_BYTES_PER_CELL = 16  # fewer may yet be one frame, on a slow line
MAX_STRIP_CELLS = 8  # so few sensors are taken to lie in one row
BYTE_FULL_SCALE = 255


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The options of `--input serial`. A number left at 0 is detected, or unknown."""

    framing: Literal["auto", "line", "rows", "sync", "packet"] = "auto"
    baud: Annotated[int, msgspec.Meta(ge=0, le=12_000_000)] = 0
    rows: Annotated[int, msgspec.Meta(ge=0, le=255)] = 0
    columns: Annotated[int, msgspec.Meta(ge=0, le=255)] = 0
    sync_byte: Annotated[int, msgspec.Meta(ge=0, le=255)] | None = None
    full_scale: Annotated[float, msgspec.Meta(ge=0, le=text_framing.MAX_VALUE)] = 0.0
    invert: bool = False
    width_mm: Annotated[float, msgspec.Meta(ge=0, le=10_000)] = 0.0
    height_mm: Annotated[float, msgspec.Meta(ge=0, le=10_000)] = 0.0
    silence_s: Annotated[float, msgspec.Meta(ge=0.1, le=3600)] = 2.0
    detect_s: Annotated[float, msgspec.Meta(ge=0.1, le=3600)] = 20.0

    def __post_init__(self) -> None:
        if (self.width_mm or self.height_mm) and min(self.width_mm, self.height_mm) < 1:
            raise ValueError("give both width_mm and height_mm, each at least 1")
        if 0 < self.full_scale < 0.001:
            raise ValueError("full_scale must be at least 0.001")


class Misfit(NamedTuple):
    """Says that frames arrive whose shape is not known.

    It is certain only for text, since noise at a wrong baud rate can pass for synced bytes.
    """

    message: str
    certain: bool


class _Framing(Protocol):
    def split(self, data: bytes) -> list[Doubles]: ...


class MatrixDecoder:
    """Detects the framing, and decodes images.

    Bytes that arrive during detection are decoded afterwards, so the first stroke is not lost.
    """

    def __init__(self, settings: Settings) -> None:
        self.losses = LostFrameCounter()
        self.misfit: Misfit | None = None
        self._settings = settings
        self._size_mm = (settings.width_mm, settings.height_mm) if settings.width_mm else None
        self._framing: _Framing | None = None
        self._scale = MatrixScale(settings.full_scale, invert=settings.invert)
        self._heard = b""  # since the last frame
        self._heard_since = math.inf
        self._lost_bytes = 0
        self._detect_at = math.inf  # finite while there is something new to examine

    @property
    def detected(self) -> bool:
        return self._framing is not None

    def decode(self, data: bytes, time: float) -> list[ImageFrame]:
        if data:
            self._heard = (self._heard + data)[-MAX_HEARD_BYTES:]
            self._heard_since = min(self._heard_since, time)
            self._detect_at = min(self._detect_at, time + DETECT_EVERY_S)
        if self._framing is None and time >= self._detect_at:
            self._detect_at = math.inf
            self._framing, data = self._detect(), self._heard
        if self._framing is None:
            return []
        images = self._framing.split(data)
        if images:
            self._heard, self._heard_since, self.misfit = b"", math.inf, None
        elif time - self._heard_since > LOST_S and len(self._heard) > self._lost_bytes:
            self._framing, self._heard, self._heard_since = None, b"", math.inf
            self.losses.restart()
        return [ImageFrame(time, self._scale.forces(image), self._size_mm, self._scale.guessed) for image in images]

    def _detect(self) -> _Framing | None:
        return self._detect_packets() or self._detect_text() or self._detect_sync()

    def _allows(self, framing: str) -> bool:
        return self._settings.framing in ("auto", framing)

    def _detect_packets(self) -> _Framing | None:
        layout = binary_framing.find_packet_layout(self._heard) if self._allows("packet") else None
        if layout is None:
            return None
        self._expect((layout.rows, layout.columns), layout.full_scale)
        return binary_framing.PacketFraming(layout, self.losses)

    def _detect_text(self) -> _Framing | None:
        stated_cells = self._settings.rows * self._settings.columns
        lines, width = 1, None
        if self._allows("line"):
            width = text_framing.find_line_width(self._heard, could_be_rows=False)
            if self._settings.rows > 1 and width == self._settings.columns:
                width = None
            elif width != stated_cells and (self._allows("rows") or width == 1):  # lone numbers may be a countdown
                width = text_framing.find_line_width(self._heard, could_be_rows=True)
        if width is None and self._allows("rows") and (block := text_framing.find_blocks(self._heard)):
            lines, width = block
        if width is None:
            return None
        as_sent = lines > 1 and not (self._settings.rows or self._settings.columns)
        shape = self._fit(lines * width, certain=True, rows=lines if as_sent else self._settings.rows)
        if shape is None:
            return None
        self._expect(shape, 0)
        return text_framing.TextFraming(shape, lines, self.losses)

    def _detect_sync(self) -> _Framing | None:
        if not self._allows("sync"):
            return None
        byte, stated_cells = self._settings.sync_byte, self._settings.rows * self._settings.columns
        for sync in binary_framing.USUAL_SYNCS if byte is None else (bytes([byte]),):
            if byte is not None and binary_framing.has_rhythm(self._heard, sync, stated_cells):
                cells: int | None = stated_cells
            else:
                cells = binary_framing.find_synced_cells(self._heard, sync)
            if cells and (shape := self._fit(cells, certain=False, rows=self._settings.rows)):
                self._expect(shape, BYTE_FULL_SCALE)
                return binary_framing.SyncFraming(shape, sync, self.losses)
            if cells:
                break
        return None

    def _fit(self, cells: int, *, certain: bool, rows: int) -> tuple[int, int] | None:
        columns = self._settings.columns
        if not rows and not columns and math.isqrt(cells) ** 2 == cells:
            rows = math.isqrt(cells)
        elif not rows and not columns and certain and cells <= MAX_STRIP_CELLS:
            rows = 1
        if rows or columns:
            shape = rows or cells // columns, columns or cells // rows
            if math.prod(shape) == cells and max(shape) <= MAX_IMAGE_SIDE:
                return shape
        usual = next(side for side in range(math.isqrt(cells), 0, -1) if cells % side == 0)
        cause = f"it sends {cells} values a frame" + (", which do not fit the shape given" if rows or columns else "")
        self.misfit = Misfit(f"{cause}. Give its shape, such as rows={usual},columns={cells // usual}.", certain)
        return None

    def _expect(self, shape: tuple[int, int], full_scale: float) -> None:
        self._scale = MatrixScale(self._settings.full_scale or full_scale, invert=self._settings.invert)
        self._lost_bytes = MAX_BYTES_PER_CELL * shape[0] * shape[1]
