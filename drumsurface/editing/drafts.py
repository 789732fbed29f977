"""Locates the drafts in which unsaved work is kept. The `edit` command and its window both look there."""

import hashlib
import os
from pathlib import Path

from drumsurface.core.files import user_folder
from drumsurface.presets.schema import Preset
from drumsurface.voices.drum.settings import MembraneSettings

BLANK = Preset((MembraneSettings(),), name="New instrument")
DIGITS = 12


def draft_path(path: Path | None) -> Path:
    """Returns the draft's path. There is one for each file that is edited, and one for a new instrument."""
    digest = hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:DIGITS] if path else "new"
    return user_folder("drafts") / f"{digest}.toml"
