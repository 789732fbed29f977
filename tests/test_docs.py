import re
from pathlib import Path

import msgspec
import numpy as np
import pytest
import soundfile

from drumsurface.presets.schema import Preset
from scripts import preset_reference, sound_examples

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MAX_EXAMPLES_BYTES = 2_000_000


def test_the_reference_is_that_of_the_schema_and_has_every_key():
    page = preset_reference.page()
    assert preset_reference.PAGE.read_text("utf-8") == page, "run python scripts/preset_reference.py"
    for table in msgspec.json.schema(Preset)["$defs"].values():
        assert all(f"| `{key}` |" in page for key in table["properties"] if key != "kind"), table["title"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_every_named_test_is_there(page):
    text = page.read_text("utf-8")
    for file, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings], file
    for file, name in re.findall(r"`(?:tests/)?([\w/]*test_\w+\.py)(?:::(\w+))?`", text):
        assert f"def {name}" in (ROOT / "tests" / file).read_text("utf-8"), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_file_of_the_project_that_is_named_is_there(page):
    text = page.read_text("utf-8")
    folders = [path.name for base in (ROOT, ROOT / "drumsurface") for path in base.iterdir() if path.is_dir()]
    named = re.findall(rf"(?<![\w/.~-])(?:{'|'.join(map(re.escape, folders))})/[\w/.*-]*[\w/]", text)
    bases = (ROOT, ROOT / "drumsurface", ROOT / "tests")
    assert [name for name in named if not any(list(base.glob(name)) for base in bases)] == []


@pytest.mark.parametrize("name", sound_examples.PRESETS)
def test_each_sound_example_is_linked_and_decodes_to_sound(name):
    assert f"(docs/sounds/{name}.ogg)" in PAGES[0].read_text("utf-8")
    audio, rate = soundfile.read(sound_examples.FOLDER / f"{name}.ogg", dtype="float32")
    assert audio.shape[1] == 2
    assert 5 < len(audio) / rate < 30
    assert 0.1 < np.abs(audio).max() < 1


def test_the_sound_examples_are_those_of_the_script_and_are_small():
    files = list(sound_examples.FOLDER.glob("*.ogg"))
    assert sorted(file.stem for file in files) == sorted(sound_examples.PRESETS)
    assert sum(file.stat().st_size for file in files) < MAX_EXAMPLES_BYTES
