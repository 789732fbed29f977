import math
import socket
import struct
import time
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core.commands import Assign, Learn, Panic, Select, Step, ToggleRecording
from drumsurface.core.errors import UserError
from drumsurface.protocols.osc import parse_packet
from drumsurface.remote import osc_inbox, throttle
from drumsurface.remote.osc_commands import RefusedError, read_command
from drumsurface.remote.osc_remote import OscRemote
from tests.emulators.osc import OscSender, bundle, message
from tests.support.screen import wait_for


def to(name, *arguments):
    return message(f"/drumsurface/{name}", *arguments)


def read(packet):
    (only,) = parse_packet(packet).messages
    return read_command(only)


@pytest.fixture
def remote():
    obeyed, told = [], []
    with OscSender() as sender, closing(OscRemote(str(sender.port), obeyed.append, told.append)) as listener:
        listener.start()
        yield SimpleNamespace(send=sender.send, port=sender.port, obeyed=obeyed, told=told)


@pytest.mark.parametrize(
    ("sent", "command"),
    [
        (["preset", "conga"], Select("conga")),
        (["preset", 0], Select(0)),
        (["preset", 2.0], Select(2)),
        (["preset", "conga", 1.0], Select("conga")),
        (["preset", 3, 0.0], None),
        (["set", "decay_s", 0.01], Assign("decay_s", 0.01)),
        (["set", "pitch", -0.0], Assign("pitch", 0)),
        (["set", "grid", 48.0], Assign("grid", 48)),
        (["set", "shape", "circle"], Assign("shape", "circle")),
        (["set", "snares", False], Assign("snares", False)),
        (["set", "place", 0.1, 0.7], Assign("place", [0.1, 0.7])),
        (["set", "place", [0.1, 0.7]], Assign("place", [0.1, 0.7])),
        (["panic"], Panic()),
        (["next", 1.0], Step(1)),
        (["previous", True], Step(-1)),
        (["record", 127], ToggleRecording()),
        (["next", 0.0], None),
        (["record", False], None),
        (["panic", 0], None),
        (["learn", "pitch"], Learn("pitch")),
        (["learn", "pitch", 0], None),
        (["learn"], Learn("")),
    ],
)
def test_each_address(sent, command):
    assert repr(read(to(*sent))) == repr(command)


@pytest.mark.parametrize(
    ("sent", "words"),
    [
        (["preset"], "a name from the set list"),
        (["preset", 1.5], "whole number"),
        (["preset", -1], "from 0"),
        (["preset", True], "whole number"),
        (["preset", "\x1b[2J"], r"\\x1b"),
        (["set", "pitch_hz"], "a key, and then"),
        (["set", 1, 2], "a key, and then"),
        (["set", "pitch_hz", b"blob"], "numbers, texts or booleans"),
        (["set", "pitch_hz", None], "numbers, texts or booleans"),
        (["set", "pitch_hz", math.nan], "finite"),
        (["set", "place", 0.5, math.inf], "finite"),
        (["set", "voice.0.strike_file", "hit.wav"], "cannot name a file"),
        (["next", "yes"], "1 and then 0"),
        (["panik"], "Did you mean panic"),
        (["*"], "not one of the addresses"),
    ],
)
def test_a_wrong_message_is_refused_with_the_remedy(sent, words):
    with pytest.raises(RefusedError, match=words):
        read(to(*sent))


@given(st.integers(-999_999, 999_999), st.integers(-12, 3))
def test_a_decimal_of_six_digits_survives_being_a_float32(digits, exponent):
    typed = float(f"{digits}e{exponent}")
    assert read(to("set", "key", typed)).value == typed


@pytest.mark.parametrize("value", [0.1 + 0.2, 1e300])
def test_a_double_is_left_alone(value):
    assert read(to("set", "key", 0.0).replace(b",sf", b",sd")[:-4] + struct.pack(">d", value)).value == value


@given(
    st.sampled_from(["preset", "set", "learn", "panic"]),
    st.text("ifdshbSTFIN[]x", max_size=3),
    st.lists(st.sampled_from([b"key\0", b"\0\0\0\0", b"\x7f\xc0\0\0"]) | st.binary(min_size=4, max_size=4), max_size=5),
)
def test_no_packet_crashes_it_or_yields_a_number_that_is_not_finite(name, tags, words):
    packet = to(name)[:-4] + f",{tags}".encode().ljust(4 if len(tags) < 3 else 8, b"\0") + b"".join(words)
    for one in parse_packet(packet).messages:
        with suppress(RefusedError):
            value = getattr(read_command(one), "value", 0)
            assert all(isinstance(v, str) or math.isfinite(v) for v in (value if isinstance(value, list) else [value]))


def test_a_bundle_for_the_far_future_acts_now_and_in_order(remote):
    remote.send(bundle(to("preset", 1), bundle(to("set", "pitch", 2), to("set", "pitch", 3)), to("next", 1)))
    remote.send(to("next", 0), to("panic"))
    wait_for(lambda: Panic() in remote.obeyed, "the panic")
    assert remote.obeyed == [Select(1), Assign("pitch", 2), Assign("pitch", 3), Step(1), Panic()]
    assert remote.told == []


def test_each_kind_of_fault_is_told_once_and_control_goes_on(remote):
    for number in range(20):
        remote.send(b"", b"\xff" * number, to(f"fader{number}", 1.0), to("set", "pitch", math.nan), to("preset", 0.5))
    remote.send(to("record"))
    wait_for(lambda: remote.obeyed, "the command")
    assert (remote.obeyed, len(remote.told)) == ([ToggleRecording()], 4)


def test_a_flood_is_thinned_and_its_panic_and_last_value_arrive(remote):
    values = [to("set", "pitch", number) for number in range(1500)]
    started_s = time.perf_counter()
    remote.send(bundle(*values[:1000], to("panic"), *values[1000:]))
    wait_for(lambda: Assign("pitch", 1499) in remote.obeyed, "the last value")
    assert Panic() in remote.obeyed
    assert len(remote.obeyed) <= throttle.BURST + 1 + throttle.RATE_PER_S * (time.perf_counter() - started_s)


def test_packets_pass_in_order_until_they_flood_and_then_a_panic_and_each_keys_last_number_survive():
    inbox, calm = osc_inbox.PacketQueue(), [to("set", "pitch", number) for number in range(osc_inbox.FLOOD_PACKETS)]
    sweep = [packet for number in range(1000) for packet in (to("set", "decay", number / 2), b"noise")]
    for packet in [*calm, to("set", "touch", 1), *sweep, to("next"), to("set", "decay", 0.5), *[to("panic")] * 9]:
        inbox.add(packet)
    taken = []
    while inbox:
        taken.append(inbox.take())
    assert taken == [to("panic"), *calm, to("set", "touch", 1), sweep[-2], to("next"), to("set", "decay", 0.5)]


@pytest.mark.parametrize("size", [1, 2000])
def test_no_flood_of_packets_grows_the_inbox(size):
    inbox, packets = (
        osc_inbox.PacketQueue(),
        [bundle(*[to("preset", number)] * size) for number in range(2000 // size + 9)],
    )
    for packet in packets:
        inbox.add(packet)
    taken = []
    while inbox:
        taken.append(inbox.take())
    assert taken[-1] == packets[-1]
    assert len(taken) <= osc_inbox.MAX_PACKETS
    assert sum(map(len, taken)) <= osc_inbox.MAX_BYTES


def flooded(commands):
    """What is obeyed of commands that come all at once, when the allowance is already spent."""
    obeyed = []
    gate = throttle.Throttle(obeyed.append)
    for command in [Learn("")] * throttle.BURST + commands:
        gate.add(command, 0.0)
    gate.release(10.0)
    assert gate.is_idle
    return obeyed[throttle.BURST :]


def test_values_in_a_flood_stay_with_their_own_preset():
    sent = [Assign("a", 1), Assign("b", 1), Assign("a", 2), Step(1), Step(1), Assign("a", 3), Select(1), Select(2)]
    assert flooded(sent) == [Assign("b", 1), Assign("a", 2), Step(2), Assign("a", 3), Select(2)]


def test_a_flood_of_keys_is_bounded_and_a_panic_overtakes_it():
    obeyed = flooded([*(Assign(str(n), n) for n in range(5000)), Panic()])
    assert (obeyed[0], obeyed[-1], len(obeyed)) == (Panic(), Assign("4999", 4999), throttle.MAX_WAITING + 1)
    assert flooded([Panic()] * 1000) == [Panic()] * 2


def test_it_takes_its_port_on_loopback_alone_and_gives_it_back():
    with OscSender() as sender:
        with closing(OscRemote(str(sender.port), print, print)) as listener:
            assert listener._socket.getsockname() == ("127.0.0.1", sender.port)
            with pytest.raises(UserError, match=f"--osc .*{sender.port} is in use"):
                OscRemote(f"127.0.0.1:{sender.port}", print, print)
            listener.start()
        with socket.socket(type=socket.SOCK_DGRAM) as again:
            again.bind(("127.0.0.1", sender.port))


@pytest.mark.parametrize("address", ["", "0", "70000", "nine", "127.0.0.1", "127.0.0.1:"])
def test_a_bad_address_is_refused(address):
    with pytest.raises(UserError, match="PORT or HOST:PORT"):
        OscRemote(address, print, print)
