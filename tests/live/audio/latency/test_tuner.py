import time

import numpy as np
import pytest

from drumsurface.live.audio.latency.memory import CLEAN_RUN_S, HOLD_S, memory_path
from drumsurface.live.audio.latency.stream_meter import Loss
from drumsurface.live.audio.latency.tuner import FIRST_MARGIN_S, LatencyTuner
from drumsurface.live.audio.output_child import OutputChoice
from drumsurface.live.audio.stream_settings import FIRST_BUFFER_S
from drumsurface.protocols.audio_devices import ALSA_HOST, JACK_HOST, AudioDevice

JACK = OutputChoice(AudioDevice(0, "system", JACK_HOST, 48000, 2, 2), 48000, (), has_own_buffer=True)
CARD = OutputChoice(AudioDevice(0, "Scarlett (hw:1,0)", ALSA_HOST, 48000, 2, 2), 48000, ())
LATE, STALLED, STARVED = Loss(1, 0.001, 0, 0.05), Loss(37, 0.05, 0, 0.05), Loss(0, 0, 0.002, 0.05)
STEADILY = np.arange(0, 10, 0.3)


def tuner_for(found=JACK, period=64, block=None, latency_s=None, tell=print):
    tuner = LatencyTuner(block, latency_s, tell)
    tuner.use(found)
    tuner.use(found, period)
    return tuner


def step_up(tuner):
    tuner.raise_margin()
    tuner.save(with_margin=True)


def play_cleanly(seconds):
    tuner = tuner_for()
    tuner.needs_buffer(Loss(0, 0, 0, seconds), 0.0)
    tuner.finish()


@pytest.mark.parametrize(("period", "block"), [(32, 32), (128, 128), (441, 63), (480, 120), (1024, 128), (1021, 128)])
def test_the_block_is_the_period_or_a_divisor_of_it(period, block):
    assert tuner_for(period=period).block == block


def test_a_fixed_block_keeps_its_margin():
    assert [tuner_for(block=block).margin_s for block in (32, 256)] == pytest.approx([0.002, 0.008])


def test_a_chosen_latency_is_the_buffer_or_under_jack_the_period_and_the_margin():
    assert tuner_for(CARD, latency_s=0.02).buffer_s == 0.02
    assert tuner_for(period=480, latency_s=0.03).margin_s == pytest.approx(0.02)
    assert tuner_for(latency_s=0.001).margin_s == FIRST_MARGIN_S


@pytest.mark.parametrize(
    ("options", "loss", "load", "times", "expected"),
    [
        ({}, LATE, 0.2, STEADILY, {"margin"}),
        ({}, STARVED, 0.2, STEADILY, {"buffer"}),
        ({}, LATE, 0.2, np.arange(0, 1.5, 0.05), set()),
        ({}, STARVED, 0.2, np.arange(0, 600, 10), set()),
        ({}, STALLED, 0.2, STEADILY, set()),
        ({}, LATE, 1.5, STEADILY, set()),
        ({"found": JACK}, STARVED, 0.2, STEADILY, set()),
        ({"block": 128}, LATE, 0.2, STEADILY, set()),
        ({"block": 128}, STARVED, 0.2, STEADILY, {"buffer"}),
        ({"latency_s": 0.005}, LATE, 0.2, STEADILY, set()),
        ({"latency_s": 0.005}, STARVED, 0.2, STEADILY, set()),
    ],
)
def test_it_steps_up_only_where_dropouts_persist_and_a_step_could_help(options, loss, load, times, expected):
    tuner, wanted = tuner_for(**{"found": CARD} | options), set()
    for now_s in times:
        wanted |= {"buffer"} if tuner.needs_buffer(loss, now_s) else set()
        wanted |= {"margin"} if tuner.needs_margin(loss, load, now_s) else set()
    assert wanted == expected


def test_a_step_is_remembered_for_that_device_and_period_alone():
    step_up(tuner_for())
    card = tuner_for(CARD)
    card.raise_buffer()
    card.save(with_margin=False)
    assert [tuner_for(period=period).margin_s for period in (64, 32)] == [2 * FIRST_MARGIN_S, FIRST_MARGIN_S]
    assert tuner_for(latency_s=0.001).margin_s == FIRST_MARGIN_S
    replugged = CARD._replace(device=CARD.device._replace(name="Scarlett (hw:2,0)"))
    assert tuner_for(replugged).buffer_s == 2 * FIRST_BUFFER_S


def test_a_clean_run_takes_a_step_off_and_must_be_longer_after_a_relapse():
    step_up(tuner_for())
    play_cleanly(CLEAN_RUN_S / 2)
    assert tuner_for().margin_s == 2 * FIRST_MARGIN_S
    play_cleanly(CLEAN_RUN_S)
    assert tuner_for().margin_s == FIRST_MARGIN_S
    step_up(tuner_for())
    play_cleanly(CLEAN_RUN_S)
    assert tuner_for().margin_s == 2 * FIRST_MARGIN_S
    play_cleanly(4 * CLEAN_RUN_S)
    assert tuner_for().margin_s == FIRST_MARGIN_S


def test_one_bad_evening_is_forgotten_by_the_next(monkeypatch):
    step_up(tuner_for())
    later_s = time.time() + HOLD_S + 1
    monkeypatch.setattr(time, "time", lambda: later_s)
    assert tuner_for().margin_s == FIRST_MARGIN_S


@pytest.mark.parametrize(
    "text", [b"", b"\xff\xfe", b"[" * 100_000, b'{"format": 1, "devices": {"a": {"margin_step": -1}}}'], ids=len
)
def test_a_broken_file_is_ignored_and_replaced(text):
    memory_path().parent.mkdir(parents=True)
    memory_path().write_bytes(text)
    step_up(tuner_for())
    assert tuner_for().margin_s == 2 * FIRST_MARGIN_S


def test_a_later_releases_file_is_kept_and_an_unwritable_one_is_reported():
    memory_path().parent.mkdir(parents=True)
    memory_path().write_text(later := '{"format": 2}')
    step_up(tuner_for())
    assert memory_path().read_text() == later
    memory_path().unlink()
    memory_path().mkdir()
    said = []
    step_up(tuner_for(tell=said.append))
    assert "will not be remembered" in said[0]
