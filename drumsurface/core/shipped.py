"""Finds the folders that ship with the program."""

from pathlib import Path
from typing import Literal


def shipped(folder: Literal["calibration", "presets", "shaders"]) -> Path:
    """Returns the folder's path: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "data" / folder
    return installed if installed.is_dir() else package.parent / folder
