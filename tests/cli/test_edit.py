import numpy as np

from drumsurface.editing.drafts import draft_path
from drumsurface.editing.networks import Mass
from drumsurface.presets.files import read_preset
from tests.support.command import finish, refusal, running
from tests.support.editing_by_hand import FIGURE_1, Hand
from tests.support.jack_ear import listening
from tests.support.jack_server import jack_server
from tests.support.listening import cents, strongest_hz
from tests.support.playing import contacts, render, tap
from tests.support.screen import virtual_screen, wait_for


def test_figure_1_is_built_by_clicks_is_heard_at_once_outlives_a_kill_and_sounds_as_it_is_written(tmp_path):
    path, written = tmp_path / "built.toml", tmp_path / "written.toml"
    written.write_text(FIGURE_1)
    with jack_server(synchronous=True), virtual_screen() as screen:
        with running("edit", path) as editor, listening() as ear:
            screen.xdotool("windowmove", window := screen.focus_window(), 0, 0)
            hand = Hand(path, screen.window_size(window), screen)
            hand.build_figure_1()
            preset = hand.session.document.preset
            wait_for(lambda: draft_path(path).exists() and read_preset(draft_path(path)) == preset, "the draft")
            rendered = render(contacts(*tap(0, 0.3, 0.62, radius=0.13)), 0.5, preset)
            screen.xdotool("mousemove", *map(int, hand.page.board.pixel_of(Mass(1, (3, 3)))), "sleep", 0.3, "click", 3)
            ear.wait_for_sound(0.003)
            heard_hz = strongest_hz(ear.listen(0.4), 100, 400)
            assert abs(cents(heard_hz, strongest_hz(rendered, 0.96 * heard_hz, 1.04 * heard_hz))) < 10
            editor.terminate()
            assert "unsaved work is kept" in finish(editor)
        with running("edit", path) as editor:
            screen.xdotool("windowmove", screen.focus_window(), 0, 0, "key", "ctrl+q")
            hand.session.close()
            screen.xdotool("mousemove", *map(int, hand.page.find("Save").centre), "click", 1)
            finish(editor)
    frames = contacts(
        *tap(0, 0.3, 0.6), *tap(0.05, 0.5, 0.1, hold=0.1, finger=2), *tap(0.1, 0.8, 0.6, hold=0.2, finger=3)
    )
    assert np.array_equal(*(render(frames, 0.4, read_preset(file)) for file in (path, written)))
    assert not draft_path(path).exists()


def test_a_mistake_is_named():
    assert "Did you mean cymatic" in refusal("edit", "cymatik")
