"""The real render process, on a real JACK server."""

import ctypes
import os
import signal

import numpy as np
import pytest

from drumsurface.core.commands import Assign, Select
from drumsurface.core.errors import UserError
from drumsurface.live.render import renderer
from drumsurface.voices.custom import MODELS
from tests.live.session import BLOCK, child_pid, live_session
from tests.support.jack_server import jack_server
from tests.support.listening import cents, strongest_hz

DRUM = '[[voice]]\nkind = "membrane"\ngrid = 32\npitch_hz = {}\n'


def pitch_of_a_stroke(live):
    live.strike()
    live.wait_until(lambda: np.abs(live.ring.recent(4 * BLOCK)).max() > 0.01, "the stroke")
    return strongest_hz(live.play_on(0.4), 100, 330)


def test_the_sound_is_rendered_while_this_process_holds_its_interpreter():
    with jack_server(period=BLOCK), live_session() as live:
        live.strike()
        live.wait_until(lambda: live.ring.recent(BLOCK).any(), "the stroke")
        hold_the_interpreter, first = ctypes.PyDLL(None).usleep, live.ring.written
        hold_the_interpreter(900_000)
        rendered = live.ring.between(first, live.ring.written)
    assert len(rendered) > 12 * BLOCK
    assert rendered[-BLOCK:].any()


def test_a_render_process_that_dies_or_freezes_is_replaced_with_the_same_sound_but_not_for_ever(monkeypatch):
    monkeypatch.setattr(renderer, "MAX_RESTARTS", 2)
    presets, assignments = ("square-drum", "frame-drum"), ("grid=32", "pitch_hz=150")
    with jack_server(period=BLOCK), live_session(presets=presets, assignments=assignments) as live:
        live.obey(Select(1))
        live.obey(Assign("pitch", 5))
        for fault in (signal.SIGKILL, signal.SIGSTOP):
            monkeypatch.setattr(renderer, "FROZEN_CHECKS", 20 if fault == signal.SIGSTOP else 10**6)
            os.kill(child_pid("render.child"), fault)
            live.wait_until_told("has failed")
            monkeypatch.setattr(renderer, "FROZEN_CHECKS", 10**6)
            live.wait_until_told("is back")
            assert abs(cents(pitch_of_a_stroke(live), 150 * 2 ** (5 / 12))) < 30
        os.kill(child_pid("render.child"), signal.SIGKILL)
        with pytest.raises(UserError, match="keeps failing"):
            live.wait_until_told("nothing")


class Tone:
    def __init__(self, rate, parameters):
        self.turn, self.sample = 2 * np.pi * 300 / rate, 0

    def touch(self, touches, strikes):
        """Any touch starts it."""

    def render(self, out):
        out += 0.1 * np.sin(self.turn * (self.sample + np.arange(len(out))))[:, None]
        self.sample += len(out)
        return True

    def reset(self):
        self.sample = 0


def test_a_reload_is_heard_and_may_even_bring_in_a_voice_that_the_program_added(tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, "tone", Tone)
    (file := tmp_path / "mine.toml").write_text(DRUM.format(150))
    with jack_server(period=BLOCK), live_session(presets=[file], assignments=()) as live:
        for text, pitch_hz in [(DRUM.format(220.0), 220), ('[[voice]]\nkind = "custom"\nmodel = "tone"\n', 300)]:
            file.write_text(text)
            live.wait_until_told("Reloaded")
            live.play_on(0.1)
            live.wait_until(lambda: live.ring.header["playing"], "the sound")
            assert abs(cents(pitch_of_a_stroke(live), pitch_hz)) < 20
