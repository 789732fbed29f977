"""Finds the files of the packages that `./run test` unpacks privately, or the system's own where it has them."""

import os
import sys
from pathlib import Path

import pytest

UNPACKED = Path(sys.prefix) / "unpacked"


def package_file(pattern):
    """The first match of a pattern such as `usr/bin/pipewire`. With none, the test is skipped, or fails in CI."""
    for root in (UNPACKED, Path("/")):
        if found := sorted(root.glob(pattern)):
            return found[0]
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{pattern} is missing: ./run test unpacks it")


def library_path(*first):
    """A value for LD_LIBRARY_PATH with which the unpacked programs find their libraries."""
    folders = [*first, *UNPACKED.glob("usr/lib/*-linux-*"), *UNPACKED.glob("lib/*-linux-*")]
    return os.pathsep.join(filter(None, [*map(str, folders), os.environ.get("LD_LIBRARY_PATH")]))


def alsa_plugin(name):
    """The lines of an ALSA configuration that load this plugin."""
    library = package_file(f"usr/lib/*/alsa-lib/libasound_module_pcm_{name}.so")
    return f'pcm_type.{name}.lib "{library}"\n'
