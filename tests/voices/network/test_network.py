"""The network's physics, against formulas and a matrix that is built here."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy import linalg, signal

from drumsurface.core.errors import UserError
from drumsurface.presets.files import load_preset
from drumsurface.presets.schema import Preset
from drumsurface.voices.factory import build_voice
from drumsurface.voices.network import records
from drumsurface.voices.network.design import design_network
from drumsurface.voices.network.parts import Element, Excitation, Join, Microphone
from drumsurface.voices.network.settings import NetworkSettings
from drumsurface.voices.voice import Setup, VoiceEvent
from tests.support.listening import cents, decay_s, exact_hz, part, spectrum, strongest_hz
from tests.support.playing import RATE, render

LOSSLESS = {"damping_n_s_m": 0, "internal_damping_us": 0}


def struck(*elements, joins=(), at=None, heard=None):
    corner = (0,) * len(elements[0].size)
    strike = Excitation("strike", at or corner, when="always", speed=100, force=0.01)
    return NetworkSettings(
        element=elements, join=joins, excitation=(strike,), microphone=(heard or Microphone(corner),)
    )


def peaks_hz(network, seconds=3, rate=RATE):
    frequencies, power = spectrum(render([], seconds, Preset((network,)), rate), rate, "blackmanharris", 1 << 20)
    return frequencies[signal.find_peaks(power, power.max() * 1e-7)[0]]


def worst_cents(peaks, expected):
    return max(np.abs(cents(peaks, one)).min() for one in expected)


def matrices(network):
    """Masses and stiffnesses, spring by spring, with each moving mass's element and place."""
    where, springs, moving = {}, [], []
    for number, element in enumerate(network.element):
        deleted, locked = np.zeros((2, *element.size), bool)
        for mask, regions in ((deleted, element.deleted), (locked, element.locked)):
            for region in regions:
                mask[element.slices(region)] = True
        for at in zip(*np.nonzero(~deleted), strict=True):
            where[number, at] = len(where)
            moving += [] if locked[at] else [(number, at)]
            for axis, side in enumerate(element.size):
                before = (*at[:axis], at[axis] - 1, *at[axis + 1 :])
                springs += [((number, at), (number, before), element.tension_n_m)] * ((number, before) in where)
                walls = (element.edges == "fixed") * (int(at[axis] == 0) + int(at[axis] == side - 1))
                springs += [((number, at), None, 2 * element.tension_n_m)] * walls
    springs += [
        (*((network.find(*end), end[1]) for end in zip(j.on, j.at, strict=True)), j.tension_n_m) for j in network.join
    ]
    stiffness = np.zeros((len(where) + 1,) * 2)
    for one, other, k in springs:
        ends = [where[one], where.get(other, -1)]
        stiffness[np.ix_(ends, ends)] += [[k, -k], [-k, k]]
    kept = [where[mass] for mass in moving]
    return np.array([network.element[n].mass_g / 1000 for n, _ in moving]), stiffness[np.ix_(kept, kept)], moving


@pytest.mark.parametrize("rate", [22050, 48000, 96000])
@pytest.mark.parametrize("size", [(45,), (12, 9), (7, 6, 5), (5, 4, 4, 3)], ids=str)
def test_the_modes_of_a_string_a_sheet_a_block_and_more_are_within_5_cents(size, rate):
    orders = np.array(list(itertools.product(*(range(1, side + 1) for side in size))))
    expected = np.sort(np.sqrt(20_000 / 0.001 * (4 * np.sin(np.pi * orders / (2 * np.array(size))) ** 2).sum(axis=1)))[
        :8
    ]
    peaks = peaks_hz(struck(Element(size=size, tension_n_m=20_000, **LOSSLESS)), rate=rate)
    worst = worst_cents(peaks, expected / (2 * np.pi))
    print(f"{size} at {rate}: {worst:.1f} cents")
    assert worst < 5
    assert peaks[peaks > 30][0] == pytest.approx(expected[0] / (2 * np.pi), rel=0.003)


def test_twice_the_length_is_an_octave_down_and_the_tension_and_mass_act_by_their_root():
    def pitch(**element):
        return peaks_hz(struck(Element(**{"size": (40,)} | LOSSLESS | element), at=(5,), heard=Microphone((9,))))[0]

    octave = cents(pitch(), pitch(size=(80,)))
    print(f"{octave:.1f} cents")
    assert octave == pytest.approx(1200, abs=2)
    assert cents(pitch(tension_n_m=200_000), pitch(mass_g=4)) == pytest.approx(2400, abs=3)


def figure_1():
    network = load_preset("cymatic").voice[0]
    elements = (replace(element, **LOSSLESS) for element in network.element)
    return struck(*elements, joins=network.join, at=(33,), heard=network.microphone[0])


def test_a_joined_network_with_locked_and_deleted_masses_matches_its_eigenvalues():
    masses, stiffness, moving = matrices(network := figure_1())
    squares, shapes = linalg.eigh(stiffness, np.diag(masses))
    strengths = np.abs(shapes[moving.index((0, (33,)))] * shapes[moving.index((1, (4, 1)))])
    expected, peaks = np.sqrt(squares) / (2 * np.pi), peaks_hz(network, 6)
    audible = expected[(strengths > 2e-3 * strengths.max()) & (expected < 1200)]
    worst = max(worst_cents(peaks, audible), worst_cents(expected, peaks[(peaks > 30) & (peaks < 1200)]))
    assert len(audible) > 30
    print(f"{worst:.1f} cents")
    assert worst < 5


def test_energy_is_conserved_without_damping():
    masses, stiffness, moving = matrices(network := figure_1())
    voice = build_voice(network, Setup(RATE, RATE, np.zeros(RATE, np.float32)))
    energies = []
    cells = [design_network(network, RATE).lattices[number].cell(at) for number, at in moving]
    for second in range(10):
        voice.process(np.zeros((RATE, 2), np.float32), [] if second else [VoiceEvent(0, (), (), (), 0.0)])
        x, step = voice.state.cells[[records.POSITION, records.VELOCITY]][:, cells].astype(float)
        energies.append(masses @ (step * RATE) ** 2 + x @ stiffness @ (x - step))  # that which the scheme keeps
    print(f"drift: {np.ptp(energies) / energies[0]:.1e}")
    assert np.ptp(energies) < 1e-3 * energies[0]


def test_damping_is_equation_5_and_internal_damping_grows_with_the_square_of_the_frequency():
    for losses, rates in [({"damping_n_s_m": 0.008}, (4, 4)), ({"internal_damping_us": 2}, None)]:
        audio = render([], 1.2, Preset((struck(Element(size=(20,), **LOSSLESS | losses)),)))
        for order, hz in enumerate(exact_hz(audio, 176.6 * n) for n in (1, 2)):
            expected = rates[order] if rates else 2e-6 * (2 * np.pi * hz) ** 2 / 2
            assert np.log(1000) / decay_s(audio, hz, 0.1, 1.2) == pytest.approx(expected, rel=0.03)


def test_free_edges_have_the_modes_of_a_free_string():
    audio = render([], 1, Preset((struck(Element(size=(30,), edges="free")),)))
    expected = np.sqrt(5e7) * np.sin(np.pi / 60) / np.pi
    assert abs(cents(strongest_hz(part(audio, 0.1, 1), 30, 1.5 * expected), expected)) < 5


def test_past_the_stability_bound_it_is_refused_with_a_remedy_that_works():
    tight = Element(name="skin", size=(9, 9), tension_n_m=5e6)
    with pytest.raises(UserError, match=r"skin is past the stability bound.*mass ([\d.]+) g") as refusal:
        render([], 0.1, Preset((struck(tight),)))
    mass_g = float(str(refusal.value).split("Make the mass ")[1].split()[0])
    assert 0 < np.abs(render([], 0.5, Preset((struck(replace(tight, mass_g=mass_g)),)))).max() < 0.1


@given(
    st.lists(st.integers(1, 5), min_size=1, max_size=5),
    st.tuples(*(st.sampled_from(one) for one in ([1e-4, 1, 1e6], [1e-3, 5e4, 1e12], [0, 1, 1e6], [0, 1, 1000]))),
    st.sampled_from(["fixed", "free"]),
    st.sampled_from([0, 1e4, 1e12]),
    st.sampled_from([-60, 0, 60]),
)
def test_while_playing_anything_is_clamped_to_stay_stable(size, numbers, edges, join_tension, transpose_st):
    one, corner = Element("one", tuple(size), *numbers, edges), (0,) * len(size)
    joins = (Join((corner, (2,)), ("one", "two"), join_tension),) * 2
    network = replace(struck(one, Element("two", (5,), 1, 1e12), joins=joins), transpose_st=transpose_st)
    voice, out = (
        build_voice(network, Setup(RATE, 9600, np.zeros(9600, np.float32), True)),
        np.zeros((9600, 2), np.float32),
    )
    voice.process(out, [VoiceEvent(0, (), (), (), 0.0)])
    assert np.abs(out).max() < 10
    build_voice(network.loadable(), Setup(44100, 1, np.zeros(1, np.float32)))
