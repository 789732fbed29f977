"""Reads, writes and finds calibration files."""

import json
import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec

from drumsurface.core.errors import UserError
from drumsurface.core.files import replacing, user_folder, write_text, writing_errors
from drumsurface.core.schema import convert, read_toml, suggestion
from drumsurface.core.shipped import shipped
from drumsurface.sensors.drivers import DRIVERS, MIC
from drumsurface.sensors.tactex.owner_files import import_tactex, is_tactex_file
from drumsurface.surface.calibration.profile import FORMAT, Profile

PREVIOUS_SUFFIX = ".previous.toml"
MAX_NAME_CHARS = 100

_LEFT_OUT = (("response", "threshold", 0), ("microphone", "curve", 1))  # so that earlier releases can read the file
_COMMENTS = {
    "device": "The driver's settings.",
    "response": "force = (force / hard_press) ^ curve. The pad is mirrored first, then turned clockwise.\n"
    "# threshold: anything softer than this share of a hard press is ignored.",
    "pad": "drift_s: how quickly the baseline follows an untouched pad; 0 holds it still.\n"
    "# impact_ratio: a stroke's peak over the force that stays on the pad.",
    "microphone": "Levels are against a hard stroke. Dull taps play the middle of the head, and bright ones its rim.",
    "sticks": "Corners: far left, far right, near left, near right. Surface: heights, in rows from the far edge.",
    "taxels": "Rows from the far edge. force = (reading - offset) / span. Dead and stuck are [row, column], from 0.",
}


def default_profile(driver: str) -> Profile:
    path = shipped("calibration") / f"{driver}.toml"
    return _read(path) if isinstance(DRIVERS[driver], str) else Profile(driver=driver)


def load_profile(name_or_file: str, warn: Callable[[str], None]) -> Profile:
    """A calibration file, one of a Tactex owner's files, or the name of a driver or of another shipped profile."""
    path = Path(name_or_file)
    if name_or_file in (file.stem for file in shipped("calibration").glob("*.toml")):
        return _read(shipped("calibration") / f"{name_or_file}.toml")
    return import_tactex([path], default_profile("tactex"), warn) if is_tactex_file(path) else _read(path)


def stored_path(driver: str, address: str) -> Path:
    """Where a device's own calibration is kept."""
    name = re.sub(r"[\W_]+", "-", address.casefold()).strip("-")[-MAX_NAME_CHARS:]
    return user_folder("calibration") / driver / f"{name or 'default'}.toml"


def find_stored(driver: str, address: str) -> Path | None:
    """A port's name can change when a pad is plugged in again, so a driver's only calibration serves any port.

    Not so for MIDI or a microphone, where the name is the instrument's.
    """
    path = stored_path(driver, address)
    if path.is_file():
        return path
    others = [file for file in path.parent.glob("[!.]*.toml") if not file.name.endswith(PREVIOUS_SUFFIX)]
    return others[0] if len(others) == 1 and driver not in ("midi", MIC) else None


def save_profile(profile: Profile, path: Path) -> Path | None:
    """Returns where the file that was there has been kept."""
    previous = path.with_suffix(PREVIOUS_SUFFIX) if path.is_file() else None
    if previous:
        with replacing(previous) as draft, writing_errors(previous):
            shutil.copyfile(path, draft)
    write_text(path, as_toml(profile))
    return previous


def as_toml(profile: Profile) -> str:
    """Written here because TOML libraries put each number of a table on a line of its own."""
    lines = ["# A drumsurface calibration."]
    for key, value in msgspec.to_builtins(profile).items():
        if isinstance(value, dict) and value:
            lines += ["", f"# {_COMMENTS[key]}", f"[{key}]"]
            kept = (pair for pair in value.items() if pair[1] is not None and (key, *pair) not in _LEFT_OUT)
            lines += [f"{name} = {_value(item)}" for name, item in kept]
        elif value:
            lines.append(f"{key} = {_value(value)}")
    return "\n".join(lines) + "\n"


def _value(value: Any) -> str:
    if isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple | dict):
        return "[\n" + "".join(f"  {_value(row)},\n" for row in value) + "]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _read(path: Path) -> Profile:
    table = read_toml(path, FORMAT)
    if "format" not in table:  # every other key has a default, so an empty file would pass for a calibration
        raise UserError(f"{path}: the key format is missing. Add it: a whole number.")
    profile = convert(table, Profile, path)
    profile = msgspec.structs.replace(profile, driver=profile.driver.strip().lower())
    if profile.driver not in ("", *DRIVERS):
        raise UserError(f"{path}: there is no driver {profile.driver!r}. {suggestion(profile.driver, DRIVERS)}")
    return profile
