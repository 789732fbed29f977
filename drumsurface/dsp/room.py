"""Plays a stereo room: early reflections, and the dense tail of a feedback delay network. See `room_design`."""

import math

import numpy as np

from drumsurface.core.compiling import ONE, inlined_tight, kernel_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.denormals import flush_denormals, restore_float_mode
from drumsurface.dsp.glide import NOW, Glide, land_glide, step_glide
from drumsurface.dsp.room_design import (
    BASS_CUT_HZ,
    EARLY_MID,
    EARLY_SIDE,
    LEVEL,
    LINES,
    LOOP,
    LOOP_GAIN,
    LOOP_POLE,
    MAX_SIZE_M,
    REFLECTION_GAIN,
    SEND,
    SHARED_BASS_CUT_HZ,
    SMEAR,
    SMEAR_GAIN,
    SPREAD,
    SPREAD_GAIN,
    SPREAD_POLE,
    TILT_LAST,
    TILT_NOW,
    TILT_POLE,
    Indices,
    RoomDesign,
    RoomSettings,
    design_room,
    fixed_delays,
    reflection_delays,
)

SILENT = 1e-8  # 160 dB under full scale
RESIZE_S = 0.03  # the reflections of a new size fade in as the old ones fade out
LINE_GAP = 17  # samples between two lines in the memory

# The tail's two outputs. Each ear hears half of the lines, and the matrix sends that mix to the other half alone, so
# neither ear hears its own sound again after one line's delay.
TAIL_MID = np.array([(-1.0) ** ((n & n >> 1 & 1) + (n >> 2 & n >> 3 & 1)) for n in range(LINES)])
TAIL_SIDE = TAIL_MID * np.array([(-1.0) ** (n & 0b0011).bit_count() for n in range(LINES)])

# All delay lines share one circular memory. These rows say where each line is written and read, from its position.
WRITE, READ = 0, 3  # to each of which a bank is added
INPUT, REFLECTIONS, OLD_REFLECTIONS, NEXT_REFLECTIONS, PLACE_ROWS = range(6, 11)
# The rows of the filters' memory. The lines' low-passes have two each, and the last row is a sample of every line.
SPREAD_FILTER, LOOP_FILTER, INPUT_FILTER, OUTPUT_FILTER, SIGNAL, FILTER_ROWS = 0, 2, 4, 6, 7, 8
# The state, and then what is fixed.
POSITION, AWAKE_FOR, FADE, FADE_STEP, RESIZING, RESIZE_STEP, LONGEST_PATH, BASS_POLE, SHARED_POLE, FIELDS = range(10)


class Room:
    """Its owner adds the dry sound to `bus`, and then calls `process`."""

    def __init__(self, design: RoomDesign, rate: int, max_block: int) -> None:
        self.bus = np.zeros((max_block, 2), np.float32)
        self.is_awake = False  # it has a sound in it
        self._rate, self._is_wanted = rate, bool(design.coefficients[SEND])
        self._glide = Glide(design.coefficients, rate)

        delays, latest = fixed_delays(rate), reflection_delays(MAX_SIZE_M, rate)[-1]
        ends = np.cumsum(np.append(delays, [latest, latest]) + LINE_GAP)
        self._places = np.zeros((PLACE_ROWS, LINES), np.int64)
        self._places[WRITE:READ] = ends[:-2].reshape(delays.shape)
        self._places[READ:INPUT] = self._places[WRITE:READ] - delays
        self._places[INPUT] = np.resize(ends[-2:], LINES)
        self._places[REFLECTIONS:] = design.reflections
        self._memory = np.zeros(1 << int(ends[-1]).bit_length(), np.float32)
        self._filters, self._state = np.zeros((FILTER_ROWS, LINES)), np.zeros(FIELDS)
        self._state[[FADE, RESIZE_STEP]] = 1.0, 1 / (RESIZE_S * rate)
        self._state[LONGEST_PATH] = latest + delays.max(axis=1).sum()
        self._state[[BASS_POLE, SHARED_POLE]] = [_pole(hz, rate) for hz in (BASS_CUT_HZ, SHARED_BASS_CUT_HZ)]

    @property
    def is_on(self) -> bool:
        """While it is not, it would add nothing to the dry sound."""
        return self._is_wanted or self.is_awake

    def apply(self, design: RoomDesign, *, at_once: bool = False) -> None:
        """`at_once` is for a room that is silent and has nothing sounding in it."""
        self._is_wanted = bool(design.coefficients[SEND])
        self._glide.aim(design.coefficients, at_once=at_once)
        self._places[NEXT_REFLECTIONS] = design.reflections
        if at_once:
            self._places[REFLECTIONS] = design.reflections

    def process(self, out: Floats) -> None:
        """Adds the start of `bus` and the room's answer to `out`, and clears the bus."""
        self.is_awake = _play(self.bus, out, self._memory, self._places, self._filters, self._state, self._glide.table)

    def fade_out(self, seconds: float) -> None:
        """Ends the sound that is in it. It then answers new sounds as before."""
        self._state[FADE_STEP] = max(self._state[FADE_STEP], 1 / (seconds * self._rate))
        self._state[AWAKE_FOR], self.is_awake = self._state[LONGEST_PATH], True

    def reset(self) -> None:
        self.bus.fill(0)
        _clear(self._memory, self._places, self._filters, self._state, self._glide.table)
        self.is_awake = False


def room_response(settings: RoomSettings, rate: int, seconds: float) -> Floats:
    """The room's answer, in frames by 2, to an impulse of 1 in both channels. The impulse itself is left out."""
    out = np.zeros((max(round(seconds * rate), 1), 2), np.float32)
    room = Room(design_room(settings, rate), rate, len(out))
    room.bus[0], out[0] = 1, -1
    room.process(out)
    return out


def _pole(cutoff_hz: float, rate: int) -> float:
    warped = math.tan(math.pi * cutoff_hz / rate)
    return (1 - warped) / (1 + warped)


@kernel_tight
def _clear(memory: Floats, places: Indices, filters: Doubles, state: Doubles, glide: Doubles) -> None:
    for index in range(len(memory)):
        memory[index] = 0
    for line in range(LINES):
        places[REFLECTIONS, line] = places[NEXT_REFLECTIONS, line]
        for row in range(FILTER_ROWS):
            filters[row, line] = 0
    state[AWAKE_FOR], state[FADE], state[FADE_STEP], state[RESIZING] = 0.0, 1.0, 0.0, 0.0
    land_glide(glide)


@inlined_tight
def _eased(share: float) -> float:
    return share * share * (3 - 2 * share)


@inlined_tight
def _high_pass(value: float, pole: float, filters: Doubles, row: int) -> float:
    passed: float = (1 + pole) / 2 * value + filters[row, 0]
    filters[row, 0] = pole * passed - (1 + pole) / 2 * value
    return passed


@inlined_tight
def _low_pass(value: float, pole: float, filters: Doubles, row: int, line: int) -> float:
    once = value + pole * (filters[row, line] - value)
    twice: float = once + pole * (filters[row + 1, line] - once)
    filters[row, line], filters[row + 1, line] = once, twice
    return twice


@inlined_tight
def _butterflies(signal: Doubles, first: int, stride: int) -> None:
    a, b, c, d = signal[first], signal[first + stride], signal[first + 2 * stride], signal[first + 3 * stride]
    signal[first], signal[first + stride] = (a + b) + (c + d), (a - b) + (c - d)
    signal[first + 2 * stride], signal[first + 3 * stride] = (a + b) - (c + d), (a - b) - (c - d)


@inlined_tight
def _scatter(signal: Doubles, memory: Floats, places: Indices, bank: int, position: int) -> None:
    """Mixes the lines by the Hadamard matrix, and writes them to a bank."""
    for group in range(4):
        _butterflies(signal, 4 * group, ONE)
    for group in range(4):
        _butterflies(signal, group, 4 * ONE)
    for line in range(LINES):
        memory[_index(memory, position + places[WRITE + bank, line])] = signal[line]


@inlined_tight
def _index(memory: Floats, place: int) -> np.uint64:
    return np.uint64(place & (len(memory) - 1))  # unsigned, which spares numba's test for a negative index


@inlined_tight
def _step_resize(places: Indices, state: Doubles) -> float:
    """Returns the share that the old size's reflections still have."""
    if state[RESIZING] > 0:
        state[RESIZING] = max(state[RESIZING] - state[RESIZE_STEP], 0.0)
    elif places[REFLECTIONS, LINES - 1] != places[NEXT_REFLECTIONS, LINES - 1]:
        for line in range(LINES):
            places[OLD_REFLECTIONS, line] = places[REFLECTIONS, line]
            places[REFLECTIONS, line] = places[NEXT_REFLECTIONS, line]
        state[RESIZING] = 1.0
    return _eased(state[RESIZING])


@kernel_tight
def _play(
    bus: Floats, out: Floats, memory: Floats, places: Indices, filters: Doubles, state: Doubles, glide: Doubles
) -> bool:
    mode, position, now, signal = flush_denormals(), int(state[POSITION]), glide[NOW], filters[SIGNAL]
    for sample in range(len(out)):
        step_glide(glide)
        if now[LEVEL] and abs(bus[sample, 0]) + abs(bus[sample, 1]) > SILENT:
            state[AWAKE_FOR] = state[LONGEST_PATH]
        mid = side = 0.0
        if state[AWAKE_FOR]:
            position = (position + 1) & (len(memory) - 1)
            for ear in range(2):
                row = INPUT_FILTER + ear
                value = _high_pass(now[SEND] * bus[sample, ear], state[BASS_POLE], filters, row)
                for shelf in range(1, 3):
                    tilted = now[TILT_NOW] * value + filters[row, shelf]
                    filters[row, shelf], value = now[TILT_LAST] * value + now[TILT_POLE] * tilted, tilted
                memory[_index(memory, position + places[INPUT, ear])] = value

            old_share = _step_resize(places, state)
            for line in range(LINES):
                written = position + places[INPUT, line]
                value = memory[_index(memory, written - places[REFLECTIONS, line])]
                if old_share:
                    value += old_share * (memory[_index(memory, written - places[OLD_REFLECTIONS, line])] - value)
                signal[line] = value = now[REFLECTION_GAIN + line] * value
                mid += now[EARLY_MID + line] * value
                side += now[EARLY_SIDE + line] * value
            _scatter(signal, memory, places, SMEAR, position)

            for line in range(LINES):
                signal[line] = now[SMEAR_GAIN + line] * memory[_index(memory, position + places[READ + SMEAR, line])]
            _scatter(signal, memory, places, SPREAD, position)

            tail_mid = tail_side = 0.0
            for line in range(LINES):
                fresh = now[SPREAD_GAIN + line] * memory[_index(memory, position + places[READ + SPREAD, line])]
                echo = now[LOOP_GAIN + line] * memory[_index(memory, position + places[READ + LOOP, line])]
                value = _low_pass(fresh, now[SPREAD_POLE + line], filters, SPREAD_FILTER, line)
                value += _low_pass(echo, now[LOOP_POLE + line], filters, LOOP_FILTER, line)
                signal[line] = value
                tail_mid += TAIL_MID[line] * value
                tail_side += TAIL_SIDE[line] * value
            _scatter(signal, memory, places, LOOP, position)

            mid = _high_pass(mid + math.sqrt(0.5) * tail_mid, state[SHARED_POLE], filters, OUTPUT_FILTER)
            side += math.sqrt(0.5) * tail_side
            state[AWAKE_FOR] = state[LONGEST_PATH] if abs(mid) + abs(side) > SILENT else state[AWAKE_FOR] - 1
            state[FADE] = max(state[FADE] - state[FADE_STEP], 0.0)
            gain = now[LEVEL] * _eased(state[FADE])
            mid, side = gain * mid, gain * side
            if not (state[AWAKE_FOR] and gain):
                _clear(memory, places, filters, state, glide)
        out[sample, 0] += bus[sample, 0] + (mid + side)
        out[sample, 1] += bus[sample, 1] + (mid - side)
        bus[sample, 0], bus[sample, 1] = 0, 0
    state[POSITION] = position
    restore_float_mode(mode)
    return bool(state[AWAKE_FOR] > 0)
