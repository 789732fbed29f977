"""Defines the journal, the file that a recording grows in, and turns it into a take.

It is only ever appended to, so a crash costs no more than its last record. After the magic bytes, each record is a
header, its data, and the CRC-32 of both. The data is float64 rows, an image's float32 cells, or the next bytes of the
performance log.
"""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from drumsurface.core.errors import UserError
from drumsurface.core.files import replacing, writing_errors
from drumsurface.core.frames import MAX_IMAGE_SIDE
from drumsurface.core.text_files import open_bytes
from drumsurface.takes.formats.recorded_tables import FIRST_FORMAT, FORMAT, MICROPHONE, TABLE_COLUMNS
from drumsurface.takes.performance.entries import KEY as PERFORMANCE

MAGIC = b"drumsurface journal 1\n"
SUFFIX = ".journal"
CHECKSUM_BYTES = 4
MAX_RECORD_BYTES = 4 * MAX_IMAGE_SIDE**2
IMAGES, IMPACT_RATIO = "force", "impact_ratio"  # the second is one number, for a track of images that has begun
KINDS = {b"I": IMAGES, b"C": "contacts", b"S": "sticks", b"P": "programs", b"N": "notes", b"A": "axes"}
KINDS |= {b"M": MICROPHONE, b"R": IMPACT_RATIO, b"L": PERFORMANCE}
MAX_ROWS = 2**16 - 1
_ITEM_BYTES = {IMAGES: 4, PERFORMANCE: 1}  # the rest have 8
_CODES = {kind: code for code, kind in KINDS.items()}
_HEADER = struct.Struct("<cHHHdff")  # kind, track, rows, columns, time, width and height in millimetres or 0


class JournalRecord(NamedTuple):
    kind: str
    track: int
    shape: tuple[int, int]
    time: float
    size_mm: tuple[float, float]
    data: bytes

    def pack(self) -> bytes:
        body = _HEADER.pack(_CODES[self.kind], self.track, *self.shape, self.time, *self.size_mm) + self.data
        return body + _checksum(body)


@dataclass
class _Track:
    first: JournalRecord
    suffix: str
    records: int = 0
    rows: int = 0
    impact_ratio: bytes = b""


def journals_of(take: Path) -> list[Path]:
    """Returns the journals of a take, oldest first."""
    if not take.parent.is_dir():
        return []
    return sorted(file for file in take.parent.glob(f"*{SUFFIX}") if take_of(file).name == take.name)


def take_of(journal: Path) -> Path:
    """Returns the take that a journal belongs to. A journal is named TAKE.npz.WHEN.journal."""
    return journal.with_name(journal.name.rsplit(".", 2)[0])


def save_take(journal: Path, take: Path) -> bool:
    """Writes every whole record as an .npz. Returns False if nothing was played: then it replaces no earlier take."""
    with open_bytes(journal) as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise UserError(f"{journal}: not the journal of a recording. Give a file that ends in {SUFFIX}.")
        tracks: dict[int, _Track] = {}
        for record in _records(file):
            if record.kind == IMPACT_RATIO:
                if record.track in tracks:
                    tracks[record.track].impact_ratio = record.data
                continue
            if record.track not in tracks:
                alike = sum(track.first.kind == record.kind for track in tracks.values())
                tracks[record.track] = _Track(record, f"_{alike + 1}" if alike else "")
            tracks[record.track].records += 1
            tracks[record.track].rows += record.shape[0]
        if all(track.first.kind == PERFORMANCE for track in tracks.values()):
            tracks.clear()
        if tracks or not take.exists():
            with (
                replacing(take) as draft,
                writing_errors(take),
                zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
            ):
                is_new = any(track.impact_ratio or track.first.kind == MICROPHONE for track in tracks.values())
                _write(archive, "take_format", "<i8", (), iter([struct.pack("<q", FORMAT if is_new else FIRST_FORMAT)]))
                for track in tracks.values():
                    _write_track(archive, file, track)
                if not tracks:
                    _write(archive, "contacts", "<f8", (0, TABLE_COLUMNS["contacts"]), iter(()))
    return bool(tracks)


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(CHECKSUM_BYTES, "little")


def _records(file: BinaryIO) -> Iterator[JournalRecord]:
    file.seek(len(MAGIC))
    while len(header := file.read(_HEADER.size)) == _HEADER.size:
        code, track, rows, columns, time, *size_mm = _HEADER.unpack(header)
        size = rows * columns * _ITEM_BYTES.get(KINDS.get(code, ""), 8)
        data = file.read(min(size, MAX_RECORD_BYTES))
        if code not in KINDS or file.read(CHECKSUM_BYTES) != _checksum(header + data):
            return
        yield JournalRecord(KINDS[code], track, (rows, columns), time, tuple(size_mm), data)


def _write_track(archive: zipfile.ZipFile, file: BinaryIO, track: _Track) -> None:
    def own() -> Iterator[JournalRecord]:  # no more than were counted, should the journal still be growing
        records = (record for record in _records(file) if (record.track, record.kind) == (first.track, first.kind))
        return (record for _, record in zip(range(track.records), records, strict=False))

    first, suffix = track.first, track.suffix
    if first.kind == PERFORMANCE:
        _write(archive, first.kind + suffix, "|u1", (track.rows,), (record.data for record in own()))
        return
    if first.kind != IMAGES:
        _write(archive, first.kind + suffix, "<f8", (track.rows, first.shape[1]), (record.data for record in own()))
        return
    _write(archive, f"times{suffix}", "<f8", (track.records,), (struct.pack("<d", record.time) for record in own()))
    _write(archive, f"force{suffix}", "<f4", (track.records, *first.shape), (record.data for record in own()))
    _write(archive, f"full_scale{suffix}", "<f8", (), iter([struct.pack("<d", 1.0)]))
    if track.impact_ratio:
        _write(archive, f"{IMPACT_RATIO}{suffix}", "<f8", (), iter([track.impact_ratio]))
    if all(first.size_mm):
        _write(archive, f"size_mm{suffix}", "<f8", (2,), iter([np.round(first.size_mm, 3).astype("<f8").tobytes()]))


def _write(archive: zipfile.ZipFile, key: str, dtype: str, shape: tuple[int, ...], chunks: Iterator[bytes]) -> None:
    with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
        npy.write_array_header_1_0(member, {"descr": dtype, "fortran_order": False, "shape": shape})
        for chunk in chunks:
            member.write(chunk)
