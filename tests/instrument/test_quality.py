"""Which grid a drum gets live, and what becomes of a preset that is far too heavy. Only the timing is not real."""

import re
import subprocess

import pytest
import soundfile
from msgspec.structs import replace

from drumsurface.core.commands import Assign
from drumsurface.core.errors import UserError
from drumsurface.instrument import engine_choice
from drumsurface.instrument.preset_changes import PresetChanges
from drumsurface.instrument.sound_options import SoundOptions
from drumsurface.instrument.voice_builder import MAX_LOAD, VoiceBuilder
from drumsurface.mesh import head, trial
from drumsurface.mesh.backends import Backend
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.presets.set_list import read_set_list
from drumsurface.presets.set_list_entry import SetListEntry
from drumsurface.voices.drum.grids import grid_at
from drumsurface.voices.drum.settings import MembraneSettings
from tests.support.command import COMMAND, refusal, succeed, wait_for_line
from tests.support.jack_server import jack_server
from tests.support.listening import cents, level_db, part, strongest_hz
from tests.support.playing import RATE, Player, contacts, tap

DRUM = MembraneSettings(grid=24, pitch_hz=300, diffuse=True)
VOICE = '[[voice]]\nkind = "membrane"\ndiffuse = true\ngrid = {}\npitch_hz = 300\ndecay_s = 4\nlevel_db = -20\n'


class Card(CpuEngine):
    pass


@pytest.fixture
def speeds(monkeypatch, tmp_path):
    """In junction updates a second."""
    speeds = {CpuEngine: 1e9, Card: 1e11}
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(trial, "time_blocks", lambda engine, grid, _: trial.Timing(0.0, grid * grid / speeds[engine]))
    monkeypatch.setattr(engine_choice, "may_have_gpu", lambda: True)
    return speeds


def with_card(builder):
    builder.engines.gpus = [Backend("gl", "a card", False, Card)]
    return builder


class Show(Player):
    def __init__(self, file, text, *, quality=None, has_card=False, copies=1):
        file.write_text(text)
        self.said = []
        builder = VoiceBuilder(live=True, tell=self.said.append, quality=quality)
        builder.engines.gpus = []
        entries = [SetListEntry(source) for source in read_set_list([str(file)] * copies, None, [])]
        super().__init__([entry.original for entry in entries], with_card(builder) if has_card else builder)
        self.changes = PresetChanges(self.instrument, entries, self.said.append)

    @property
    def plan(self):
        return self.instrument.voices[0][0].plan

    def rings_at_hz(self):
        return strongest_hz(part(self.play(contacts(*tap(self.now, 0.5, 0.5)), 0.12), 0.02, 0.12), 200, 400)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "drum.toml"


def test_live_a_gpu_gives_the_finest_grid_that_holds_up_to_full(speeds, tmp_path):
    fast = with_card(VoiceBuilder(live=True)).plan(DRUM, RATE, 1)
    assert (fast.backend.name, fast.grid) == ("gl", grid_at(DRUM, "full"))
    shared = with_card(VoiceBuilder(live=True)).plan(DRUM, RATE, 16)
    assert shared.backend.name == "gl"
    assert shared.load <= 0.5 / 16
    speeds[Card] = 2e9
    slow = with_card(VoiceBuilder(live=True))
    slow.engines.gpus = [Backend("gl", "a slower card", False, Card)]
    assert DRUM.grid < (plan := slow.plan(DRUM, RATE, 1)).grid < fast.grid
    assert plan.load <= 0.5


@pytest.mark.parametrize("why", ["no GPU", "a render", "no diffuse field", "a grid set by hand", "software", "medium"])
def test_otherwise_a_drum_keeps_its_own_grid(speeds, why):
    assignments, quality = ("voice.0.grid=24",) * (why == "a grid set by hand"), "medium" if why == "medium" else None
    options = SoundOptions((), None, assignments, None, "auto", None, None, quality)
    builder = with_card(options.builder(live=why != "a render", tell=print))
    if why == "no GPU":
        builder.engines.gpus = []
    if why == "software":
        builder = VoiceBuilder(Backend("gl", "llvmpipe", True, Card), live=True)
    assert builder.plan(replace(DRUM, diffuse=why != "no diffuse field"), RATE, 1).grid == DRUM.grid


def test_on_a_gpu_the_tuning_knob_keeps_the_voice_and_the_grid_knob_is_obeyed(speeds, file):
    show = Show(file, VOICE.format(24), has_card=True)
    voice = show.instrument.voices[0][0].voice
    show.changes.adjust(0, [Assign("pitch_hz", 270)])
    assert show.instrument.voices[0][0].voice is voice
    show.changes.adjust(0, [Assign("grid", 32)])
    show.changes.adjust(0, [Assign("pitch_hz", 280)])
    assert show.plan.grid == 32
    assert not show.said


def test_a_quality_that_does_not_hold_is_lowered_with_one_message_but_never_in_a_render(speeds, file):
    show = Show(file, VOICE.format(24), quality="full", copies=3)
    assert 24 < show.plan.grid < grid_at(DRUM, "full")
    assert show.plan.load <= MAX_LOAD
    [said] = show.said
    assert f"grid of {show.plan.grid}" in said
    assert "cannot hold full quality" in said
    assert with_card(VoiceBuilder(quality="full")).plan(DRUM, RATE, 1).grid == grid_at(DRUM, "full")


def test_the_quality_changes_while_a_note_rings_on(speeds, file):
    show = Show(file, VOICE.format(24), copies=2)
    before = show.play(contacts(*tap(0.0, 0.5, 0.5)), 0.128)
    for quality, grid in (("high", 48), ("low", 18), (None, 24)):
        show.changes.change_quality(quality)
        assert [voices[0].plan.grid for voices in show.instrument.voices] == [grid, grid]
        after = part(show.play([], 0.128), 0.03, 0.128)
        assert abs(cents(strongest_hz(after, 200, 400), 300)) < 5
        assert level_db(after, 0, 0.09) > level_db(before, 0.03, 0.128) - 15
    assert not show.said
    show.changes.change_quality("full")
    assert len(show.said) == 1


def test_a_preset_that_is_far_too_heavy_is_refused_before_any_large_head_is_solved(speeds, file, monkeypatch):
    solved, stiffness = [], head.Head._stiffness
    monkeypatch.setattr(head.Head, "_stiffness", lambda self: solved.append(self.grid) or stiffness(self))
    with pytest.raises(UserError, match=r"too heavy to play live. With 16 heads of grid 1024, .* \d+ \w+ for each"):
        Show(file, 16 * VOICE.format(1024))

    show = Show(file, 16 * VOICE.format(16))
    with pytest.raises(UserError, match="Not changed: it is far too heavy"):
        show.changes.adjust(0, [Assign("grid", 1024)])
    file.write_text(15 * VOICE.format(1024))
    for _ in range(2):
        show.changes.reload_changed()
    assert re.search("15 heads.*last good sound plays on", show.said[-1])
    assert show.plan.grid == 16
    assert show.rings_at_hz() == pytest.approx(300, rel=0.01)
    assert max(solved, default=0) <= 64


def test_an_edit_that_adds_a_heavy_voice_gets_a_grid_that_holds_and_keeps_it_at_a_new_rate(speeds, file):
    show = Show(file, VOICE.format(24))
    file.write_text(2 * VOICE.format(512))
    for _ in range(2):
        show.changes.reload_changed()
    assert f"grid of {show.plan.grid}" in show.said[0]
    show.instrument.rebuild(44_100)
    assert sum(built.plan.load for built in show.instrument.voices[0]) <= MAX_LOAD


def test_play_refuses_such_a_preset_and_render_says_how_long_it_will_take(file):
    file.write_text(16 * VOICE.format(1024))
    with jack_server():
        assert "16 heads of grid 1024" in refusal("play", "--no-window", "--input", "demo", "--preset", file)
    command = [*COMMAND, "render", "demo", "--preset", file, "-o", file.with_suffix(".wav")]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as render:
        try:
            assert re.search(r"about [\d,]+ (minutes|hours|days)", wait_for_line(render, "will take"))
        finally:
            render.kill()


def test_render_gives_an_automatic_grid_a_fixed_one_at_a_named_quality(tmp_path):
    (take := tmp_path / "tap.csv").write_text("time,id,x,y,force\n0,1,0.6,0.7,0.7\n0.004,1,0.6,0.7,0\n")
    out = tmp_path / "out.wav"
    said = succeed("render", take, "--preset", "deep-drum", "--quality", "LOW", "--tail", 0.1, "-o", out).stderr
    assert "with grid 117," in said
    assert "To repeat" not in said
    assert soundfile.read(out)[0].max() > 0.05
