"""Locates the user's folders, and writes files atomically: whole, or not at all."""

import itertools
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import platformdirs

from drumsurface.core.errors import UserError

MAX_STEM_CHARS = 40  # of a draft's name, which must stay under the system's limit
MAX_NAMED_STEM_CHARS = 60

Stamp = tuple[int, int, int] | None


def user_folder(kind: Literal["presets", "set-lists", "calibration", "drafts", "devices"]) -> Path:
    return platformdirs.user_config_path("drumsurface", appauthor=False) / kind


def stamp_of(path: Path) -> Stamp:
    """Returns a value that changes whenever the file does, or None if there is no file."""
    try:
        facts = path.stat()
    except OSError:
        return None
    return facts.st_mtime_ns, facts.st_size, facts.st_ino


def stem_for(name: str) -> str:
    """Returns a file name's stem for a name that a user gave. It is empty if the name has no letter or digit."""
    return re.sub(r"\W+", "-", name.casefold()).strip("-")[:MAX_NAMED_STEM_CHARS]


def make_folder_for(path: Path) -> None:
    with writing_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)


def unused_path(folder: Path, stem: str, *suffixes: str) -> Path:
    """Returns a path with the first suffix, numbered so that no file has that stem and any of the suffixes."""
    stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    free = next(one for one in stems if not any(os.path.lexists(folder / (one + suffix)) for suffix in suffixes))
    return folder / (free + suffixes[0])


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields an empty draft to write, which takes the place of `path` only if the block ends well."""
    with writing_errors(path):
        if path.is_dir():
            raise UserError(f"{path}: this is a folder. Name a file in it.")
        is_device = path.exists() and not path.is_file()  # such as /dev/null, which must never be replaced
        target = path if is_device else Path(os.path.realpath(path))
        folder = Path(tempfile.gettempdir()) if is_device else target.parent
        if target.exists() and not os.access(target, os.W_OK):
            raise UserError(f"{path}: the file is read-only. Choose another name, or allow writing to it.")
        draft = folder / f".{target.stem[:MAX_STEM_CHARS]}-{uuid.uuid4().hex[:8]}.part"
        draft.touch(exist_ok=False)
    try:
        yield draft
        with writing_errors(path):
            if is_device:
                with draft.open("rb") as source, target.open("wb") as device:
                    shutil.copyfileobj(source, device)
            else:
                with draft.open("rb+") as file:
                    os.fsync(file.fileno())
                if target.exists():
                    shutil.copymode(target, draft)
                draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft, writing_errors(path):
        draft.write_text(text, "utf-8")


def require_writable(path: Path) -> None:
    """Raises `UserError` now if the path cannot be written, and not after the work whose result was to go there."""
    try:
        with replacing(path):
            raise _TrialOverError
    except _TrialOverError:
        pass


@contextmanager
def writing_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise UserError(f"{path}: the folder {path.parent} does not exist. Create it, or choose another.") from None
    except OSError as error:
        raise UserError(
            f"{path}: cannot be written ({error.strerror or error}). Check the path, its rights and the free space."
        ) from None


class _TrialOverError(Exception):
    pass
