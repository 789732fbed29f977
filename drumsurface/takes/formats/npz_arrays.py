"""Streams the arrays of an .npz, which `numpy.load` can only unpack whole."""

import lzma
import math
import re
import shutil
import tempfile
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from drumsurface.core.errors import UserError
from drumsurface.core.text_files import open_bytes

MAX_UNPACKED_GIB = 8
BLOCK_VALUES = 1 << 18
TRANSPOSED_BLOCK_BYTES = 1 << 24

_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError, OverflowError)
_BAD_HEADER = (SyntaxError, TypeError, tokenize.TokenError)


class StoredArray:
    """An array of real numbers, of which only the header has been read."""

    def __init__(self, path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
        self.where = f"{path}, key '{member.filename.removesuffix('.npy')}'"
        self._archive, self._member = archive, member
        with archive.open(member) as file:
            read_header = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
            try:
                self.shape, self._fortran_order, self._dtype = read_header(file)
            except _BAD_HEADER as error:
                raise ValueError("an array's header is unreadable") from error
            self._start = file.tell()
        if self._dtype.kind not in "fiub":
            raise UserError(f"{self.where}: holds {self._dtype}, not real numbers. Save it as a plain float array.")
        self.size = math.prod(self.shape)
        size_bytes = self.size * self._dtype.itemsize
        if size_bytes > MAX_UNPACKED_GIB << 30:
            raise UserError(
                f"{self.where}: unpacks to {size_bytes >> 30} GiB or more, over the limit of {MAX_UNPACKED_GIB}. "
                "Split the take."
            )
        if min(self.shape, default=0) < 0 or self._start + size_bytes != member.file_size:
            raise ValueError(f"{member.filename} does not hold the {self.shape} values it declares")

    def values(self, count: int = BLOCK_VALUES) -> Iterator[NDArray[Any]]:
        """Flat blocks, in the order of storage."""
        with self._open() as file:
            for start in range(0, self.size, count):
                yield self._read(file, min(count, self.size - start))

    def row_of(self, stored_index: int) -> int:
        """The index along the first axis of a value that `values` yields."""
        return stored_index % self.shape[0] if self._fortran_order else stored_index // math.prod(self.shape[1:])

    def rows(self) -> Iterator[NDArray[Any]]:
        """Blocks of whole rows along the first axis."""
        if self._fortran_order:
            return self._transposed_rows()
        row_size = math.prod(self.shape[1:])
        blocks = self.values(max(1, BLOCK_VALUES // row_size) * row_size)
        return (block.reshape(-1, *self.shape[1:]) for block in blocks)

    def _transposed_rows(self) -> Iterator[NDArray[Any]]:
        """Each row is spread over the whole member, and a compressed member cannot seek: unpack it first."""
        length, row_size, item_bytes = self.shape[0], math.prod(self.shape[1:]), self._dtype.itemsize
        step = max(1, TRANSPOSED_BLOCK_BYTES // (row_size * item_bytes))
        with self._open() as file, tempfile.SpooledTemporaryFile(TRANSPOSED_BLOCK_BYTES) as unpacked:
            try:
                shutil.copyfileobj(file, unpacked)
            except OSError as error:
                raise UserError(
                    f"{self.where}: cannot be unpacked to the temporary folder ({error.strerror}). "
                    "Free some space, or save it through numpy.ascontiguousarray."
                ) from None
            for start in range(0, length, step):
                block = np.empty((row_size, min(step, length - start)), self._dtype)
                for cell in range(row_size):
                    unpacked.seek((cell * length + start) * item_bytes)
                    block[cell] = self._read(unpacked, block.shape[1])
                yield block.reshape(*self.shape[:0:-1], -1).T

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        with self._archive.open(self._member) as file:
            file.read(self._start)
            yield file

    def _read(self, file: IO[bytes], count: int) -> NDArray[Any]:
        return np.frombuffer(file.read(count * self._dtype.itemsize), self._dtype, count)


@contextmanager
def open_arrays(path: Path, keys: re.Pattern[str]) -> Iterator[dict[str, StoredArray]]:
    """The arrays whose keys match. Damage found while they are read raises `UserError` too."""
    with open_bytes(path) as file:
        try:
            with zipfile.ZipFile(file) as archive:
                members = {member.filename.removesuffix(".npy").lower(): member for member in archive.infolist()}
                yield {
                    key: StoredArray(path, archive, member) for key, member in members.items() if keys.fullmatch(key)
                }
        except _DAMAGE as error:
            raise UserError(
                f"{path}: not a whole .npz archive; it is truncated or damaged ({str(error)[:100]}). "
                "Copy it again, or save it with numpy.savez."
            ) from None
