import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core.errors import UserError
from drumsurface.takes import open_take
from drumsurface.takes.formats.sensel import device_frames

HEADER = {"type": "header", "compression_metadata": {"data_hex": "000002010101"}}


def record(clock_us, content=1, body=bytes([0, 1, 100]), **fields):
    payload = struct.pack("<BBI", content, 0, clock_us) + body
    return {"payload_hex": payload.hex(), "checksum": sum(payload) % 256, "checksum_ok": True} | fields


def opened(folder, *records):
    (folder / "take.jsonl").write_text("\n".join(map(json.dumps, records)))
    return open_take(folder / "take.jsonl")


@pytest.mark.parametrize(
    ("name", "count", "duration_s"),
    [("*0002.json", 515, 11.213), ("*0721.jsonl", 304, 6.625), ("*1955.jsonl", 757, 24.837)],
)
def test_real_images_press_where_the_device_found_contacts(shared_data, name, count, duration_s):
    (path,) = (shared_data / "sensel").glob(name)
    take = open_take(path)
    frames = list(take.frames())
    assert (len(frames), frames[0].time, frames[-1].time) == (count, 0, take.duration_s)
    assert take.duration_s == pytest.approx(duration_s, abs=1e-3)
    assert (frames[0].force.shape, frames[0].size_mm) == ((52, 92), (230, 130))
    pressed = [
        image.force[int(contact.y_mm / 130 * 52), int(contact.x_mm / 230 * 92)] > 0
        for image, following in zip(frames, list(device_frames(path))[1:], strict=False)
        for contact in following.contacts
        if contact.grams >= 100
    ]
    assert np.mean(pressed) > 0.8


def test_the_clock_wraps_and_bad_checksums_are_dropped(tmp_path):
    bad = record(5, checksum=0), record(6, checksum_ok=False)
    take = opened(tmp_path, HEADER, record(2**32 - 10_000), *bad, record(10_000))
    assert [frame.time for frame in take.frames()] == [0, 0.02]
    assert next(take.frames()).force.tolist() == [[pytest.approx(0.05)]]


def test_a_recording_with_no_pressure_plays_its_contacts(tmp_path):
    down = record(0, 4, bytes([0, 1]) + struct.pack("<BBHHHH", 0, 1, 115 * 256, 65 * 256, 4000, 0))
    take = opened(tmp_path, down, record(8000, 4, bytes(2)))
    assert list(take.frames()) == [(0, ((1, 0.5, 0.5, 0.5, 0),)), (0.008, ())]


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([HEADER, record(100), record(50)], "line 3: time runs backwards"),
        ([HEADER, record(0, body=b"\0")], "line 2: not a whole Sensel frame"),
        ([HEADER, {"payload_hex": "0g"}], "line 2: the key 'payload_hex'"),
        ([HEADER, record(0, checksum=0)], "good checksum"),
        ([record(0)], "compression_metadata"),
    ],
)
def test_a_fault_is_named(tmp_path, records, message):
    with pytest.raises(UserError, match=message):
        opened(tmp_path, *records)


@pytest.mark.parametrize("name", ["*0002.json", "*0721.jsonl"])
def test_a_cut_recording_is_refused(shared_data, tmp_path, name):
    (path,) = (shared_data / "sensel").glob(name)
    (tmp_path / path.name).write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(UserError, match=r"line \d+: the JSON is truncated"):
        open_take(tmp_path / path.name)


KEYS = st.sampled_from(["type", "frames", "payload_hex", "checksum", "compression_metadata", "data_hex"])
VALUES = st.recursive(
    st.none() | st.integers() | st.binary().map(bytes.hex),
    lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner),
    max_leaves=5,
)


@given(st.dictionaries(KEYS, VALUES, max_size=2), st.sampled_from(["a.json", "a.jsonl"]))
def test_any_json_plays_or_is_refused(tmp_path, fields, name):
    (tmp_path / name).write_text(json.dumps(HEADER | {"frames": [record(0) | fields]} | fields))
    try:
        take = open_take(tmp_path / name)
    except UserError:
        return
    assert list(take.frames())
