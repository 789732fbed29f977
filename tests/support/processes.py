"""Finds a command's child processes in /proc."""

from contextlib import suppress
from pathlib import Path


def children(play, having=b""):
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (
                f"PPid:\t{play.pid}\n" in (folder / "status").read_text()
                and having in (folder / "cmdline").read_bytes()
            ):
                found.append(int(folder.name))
    return found
