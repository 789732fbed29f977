"""Any number of like reeds, each on a bore of its own, and the kernel that blows them.

A bore is one delay line, there and back, with a bell that returns the low frequencies and lets out the rest. A cone
is such a cylinder with a mass of air beside it at the mouth, which stands for its missing tip.
"""

import math

import numpy as np

from drumsurface.core.compiling import Record, inlined_tight, kernel_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.glide import NOW, STEPS, STEPS_LEFT, TARGET, TIMING, Glide, glide_table, land_glide, step_glide
from drumsurface.dsp.noise import next_seed
from drumsurface.voices.reed.playability import METER, listen, playability
from drumsurface.voices.reed.settings import PITCHES_HZ, ReedSettings
from drumsurface.voices.reed.valve import AIR_KG_M3, SOUND_M_S, VALVE, driving_force, move, next_flow

LEAST_STEP_RATE_HZ = 88_200
WALL_GAIN = 0.96  # of a round trip
TIP_LOSS = 0.01  # of the tip's corner frequency: without it, a steady flow round the cone would never end
SHORTEST_DELAY = 3.0  # steps
HIGHEST_TURN = 1.0
LEAST_BELL_RATIO = 2.0  # times the note: open tone holes raise the cut-off with the pitch
ATTACK_S, GLIDE_S = 0.004, 0.006  # time constants
NOISE_GAIN = 0.1
OUTPUT_PER_PA = 8e-5
SILENCE_PA = 1e-3
TUNING_MARGIN = 2.0

AIMED = ("delay", "tip", "bell", "turn", "stiffness", "gain")
REED = np.dtype(
    [
        ("awake", np.int64),
        ("head", np.int64),
        ("quiet", np.int64),  # steps since it was last audible
        ("seed", np.int64),
        ("gliding", np.int64),  # steps until it has reached its aims
        ("breath", np.float64),  # the pressure that the mouth is on its way to
        ("mouth", np.float64),
        ("bore", np.float64),
        ("flow", np.float64),
        ("displacement", np.float64),
        ("speed", np.float64),  # over the reed's angular frequency
        ("damping", np.float64),
        ("tip_flow", np.float64),  # times the bore's impedance
        ("bell_state", np.float64),
        ("period", np.float64),  # of the note, in steps
        *((name + suffix, np.float64) for name in AIMED for suffix in ("", "_aim")),
    ],
    align=True,
)
GLIDE_TIME_CONSTANTS = 16

# The coefficients of the valve, which every reed shares.
REST, HAS_STOP, WIDTH, MOUTH_LENGTH, BORE_LENGTH, CHANNEL_LENGTH, IMPEDANCE, RELEASE, NOISE, DAMPING = range(10)


def _steps_per_sample(rate: int) -> int:
    return math.ceil(LEAST_STEP_RATE_HZ / rate)


def design_valve(settings: ReedSettings, rate: int) -> Doubles:
    step_s = 1 / (rate * _steps_per_sample(rate))
    lengths_mm = settings.width_mm, settings.mouth_length_mm, settings.bore_length_mm, settings.channel_length_mm
    impedance = AIR_KG_M3 * SOUND_M_S / (math.pi * (settings.bore_mm / 2000) ** 2)
    release = -math.expm1(-step_s / settings.release_s)
    noise = NOISE_GAIN * settings.noise / math.sqrt(step_s * LEAST_STEP_RATE_HZ)
    lengths = (length / 1000 for length in lengths_mm)
    return np.array([settings.rest_mm / 1000, settings.stop, *lengths, impedance, release, noise, 1 / settings.reed_q])


class ReedBank:
    def __init__(
        self, settings: ReedSettings, count: int, rate: int, lowest_hz: float = PITCHES_HZ[0], *, alike: bool = False
    ) -> None:
        """Reeds that are `alike` get the same breath noise."""
        self._alike = alike
        self.steps = _steps_per_sample(rate)
        self._step_s = 1 / (rate * self.steps)
        self.reeds: Record = np.zeros(count, REED)
        self.meters: Record = np.zeros(count, METER)
        self._valve: Record = np.zeros(1, VALVE)
        longest = TUNING_MARGIN * settings.register / (lowest_hz * self._step_s)
        self.lines = np.zeros((count, 1 << math.ceil(math.log2(longest))))
        valve = self._valve[0]
        valve["step_s"] = self._step_s
        valve["attack"], valve["gliding"] = (-math.expm1(-self._step_s / seconds) for seconds in (ATTACK_S, GLIDE_S))
        self._glide = Glide(design_valve(settings, rate), rate * self.steps)
        self._reed_glides = np.tile(glide_table(len(AIMED) + 1, rate * self.steps), (count, 1, 1))
        self._arrays = self.reeds, self.meters, self.lines, self._valve, self._glide.table, self._reed_glides
        self._settings, self.sounding = settings, False
        self._land()

    def aim(self, settings: ReedSettings, valve: Doubles) -> None:
        """`valve` is from `design_valve`. Each reed takes up the rest when it is next fingered."""
        self._settings = settings
        self._glide.aim(valve)
        if self.sounding:
            _start_reed_glides(self.reeds, self._reed_glides)
        else:
            self._land()

    def reed_hz(self, bore_hz: float) -> float:
        """Returns the reed's resonance with a relaxed embouchure."""
        settings = self._settings
        return settings.reed_hz * (bore_hz / settings.pitch_hz if settings.reed_follows else 1.0)

    def finger(self, row: int, bore_hz: float, tightness: float) -> None:
        """Puts a resonance of the bore at `bore_hz`. `tightness` multiplies the reed's frequency, by its tension."""
        settings, reed = self._settings, self.reeds[row]
        turn = math.tau * bore_hz * self._step_s
        bell_hz = math.hypot(settings.bell_hz, LEAST_BELL_RATIO * bore_hz)
        bell = -math.expm1(-math.tau * bell_hz * self._step_s)
        bell_lag = math.atan2((1 - bell) * math.sin(turn), 1 - (1 - bell) * math.cos(turn))
        one_way, tip = (settings.register - 0.5) * math.pi, 0.0
        if settings.bore == "cone":  # tan(kL) = -k x0, with the tip's length x0 a share of the whole
            tip_phase = settings.truncation * settings.register * math.pi
            one_way, tip = settings.register * math.pi - math.atan(tip_phase), math.tan(turn / 2) / tip_phase
        reed["delay_aim"] = min(max((2 * one_way - bell_lag) / turn, SHORTEST_DELAY), self.lines.shape[1] - 4)
        reed["tip_aim"], reed["bell_aim"], reed["period"] = tip, bell, math.tau / turn
        reed["gain_aim"] = OUTPUT_PER_PA * math.sqrt(bell_hz / bore_hz)  # a bell lets out less of a low note
        reed["turn_aim"] = math.tan(min(math.pi * self.reed_hz(bore_hz) * tightness * self._step_s, HIGHEST_TURN))
        reed["stiffness_aim"] = settings.stiffness_n_m * tightness**2
        reed["gliding"] = round(GLIDE_TIME_CONSTANTS * GLIDE_S / self._step_s)

    def blow(self, row: int, pressure_pa: float) -> None:
        """Sets the pressure in the mouth, and wakes the reed. Call `finger` first."""
        reed = self.reeds[row]
        reed["breath"] = pressure_pa
        if pressure_pa and not reed["awake"]:
            for name in AIMED:
                reed[name] = reed[f"{name}_aim"]
            for name in ("mouth", "bore", "flow", "speed", "tip_flow", "bell_state", "quiet", "gliding"):
                reed[name] = 0
            reed["awake"], reed["seed"], reed["displacement"] = 1, 1 if self._alike else row + 1, self._valve[0]["rest"]
            self._reed_glides[row, TIMING, STEPS_LEFT] = 0
            meter, self.sounding = self.meters[row], True
            meter["mean"], meter["envelope"], meter["crossings"], meter["is_above"] = reed["displacement"], 0, 0, 0

    def silence(self) -> None:
        _silence(self.reeds, self.lines)
        self.sounding = False
        self._land()

    def play(self, out: Floats) -> None:
        """Adds what leaves the bells to `out`, which is frames by 2."""
        self.sounding = _play(*self._arrays, self.steps, out)

    def follow_playabilities(self, smoothed: Doubles, share: float) -> None:
        """Moves each number this share of the way to its reed's playability."""
        _follow_playabilities(self.reeds, self.meters, self._valve, smoothed, share)

    def playabilities(self) -> Doubles:
        playabilities = np.zeros(len(self.reeds))
        self.follow_playabilities(playabilities, 1.0)
        return playabilities

    def _land(self) -> None:
        _land(self._valve, self._glide.table)


@inlined_tight
def _take_valve(valve: Record, glide: Doubles) -> None:
    now = glide[NOW]
    valve.rest, valve.stop = now[REST], math.copysign(glide[TARGET, HAS_STOP], now[REST])
    valve.width, valve.impedance, valve.damping = now[WIDTH], now[IMPEDANCE], now[DAMPING]
    valve.mouth_length, valve.bore_length, valve.channel_length = (
        now[MOUTH_LENGTH],
        now[BORE_LENGTH],
        now[CHANNEL_LENGTH],
    )
    valve.release, valve.noise = now[RELEASE], now[NOISE]


@kernel_tight
def _land(valves: Record, glide: Doubles) -> None:
    land_glide(glide)
    _take_valve(valves[0], glide)


@inlined_tight
def _fall_asleep(reed: Record, lines: Doubles, row: int) -> None:
    reed.awake, reed.breath = 0, 0.0
    for cell in range(lines.shape[1]):
        lines[row, cell] = 0


@kernel_tight
def _silence(reeds: Record, lines: Doubles) -> None:
    for row in range(reeds.size):
        if reeds[row].awake:
            _fall_asleep(reeds[row], lines, row)


@kernel_tight
def _follow_playabilities(reeds: Record, meters: Record, valves: Record, smoothed: Doubles, share: float) -> None:
    for row in range(reeds.size):
        measure = playability(meters[row].envelope, meters[row].crossings * reeds[row].period, valves[0].rest)
        smoothed[row] += share * (reeds[row].awake * measure - smoothed[row])


@inlined_tight
def _ease(reed: Record, valve: Record) -> None:
    """Follows the hand."""
    reed.mouth += (valve.attack if reed.breath else valve.release) * (reed.breath - reed.mouth)
    if not reed.gliding:
        return
    reed.gliding, share = reed.gliding - 1, valve.gliding
    reed.delay += share * (reed.delay_aim - reed.delay)
    reed.tip += share * (reed.tip_aim - reed.tip)
    reed.bell += share * (reed.bell_aim - reed.bell)
    reed.turn += share * (reed.turn_aim - reed.turn)
    reed.stiffness += share * (reed.stiffness_aim - reed.stiffness)
    reed.gain += share * (reed.gain_aim - reed.gain)


@inlined_tight
def _put(row: Doubles, values: tuple[float, ...]) -> None:
    for column in range(len(values)):
        row[column] = values[column]


@kernel_tight
def _start_reed_glides(reeds: Record, glides: Doubles) -> None:
    for row in range(reeds.size):
        reed, glide = reeds[row], glides[row]
        if glide[TIMING, STEPS_LEFT] <= 1:
            _put(glide[TARGET], (reed.delay, reed.tip, reed.bell, reed.turn, reed.stiffness, reed.gain, reed.mouth))
            land_glide(glide)
        glide[TIMING, STEPS_LEFT] = glide[TIMING, STEPS] if reed.breath else 0


@inlined_tight
def _follow_settings(reed: Record, glide: Doubles) -> None:
    """Stands in for `_ease` after a change of settings, since a knob leaps where a hand would slide."""
    aims = reed.delay_aim, reed.tip_aim, reed.bell_aim, reed.turn_aim, reed.stiffness_aim, reed.gain_aim, reed.breath
    _put(glide[TARGET], aims)
    step_glide(glide)
    now = glide[NOW]
    reed.delay, reed.tip, reed.bell, reed.turn = now[0], now[1], now[2], now[3]
    reed.stiffness, reed.gain, reed.mouth = now[4], now[5], now[6]


@inlined_tight
def _step(reed: Record, valve: Record, lines: Doubles, row: int) -> float:
    """Returns the pressure outside the bell."""
    reed.seed = next_seed(reed.seed)
    mouth = reed.mouth * (1 + valve.noise * (reed.seed / 2**31 - 1))

    mask, whole = lines.shape[1] - 1, int(reed.delay)
    reed.head = (reed.head + 1) & mask
    newer, older = (
        lines[row, np.uint64((reed.head - whole) & mask)],
        lines[row, np.uint64((reed.head - whole - 1) & mask)],
    )
    arriving = WALL_GAIN * (newer + (reed.delay - whole) * (older - newer))
    reed.bell_state += reed.bell * (arriving - reed.bell_state)
    returning = -reed.bell_state

    reed.damping = valve.damping
    move(valve, reed, driving_force(valve, reed.displacement, reed.flow, mouth, reed.bore))
    shared = 1 / (1 + reed.tip)  # the cylinder's part of a sudden flow
    unblown, impedance = shared * (2 * returning - reed.tip_flow), shared * valve.impedance
    reed.flow = next_flow(valve, reed.flow, valve.width * abs(reed.displacement), mouth - unblown, impedance)
    reed.bore = unblown + impedance * reed.flow
    reed.tip_flow += 2 * reed.tip * (reed.bore - TIP_LOSS * reed.tip_flow)
    lines[row, reed.head] = reed.bore - returning
    outside: float = arriving + returning
    return outside


@kernel_tight
def _play(
    reeds: Record,
    meters: Record,
    lines: Doubles,
    valves: Record,
    glide: Doubles,
    reed_glides: Doubles,
    steps: int,
    out: Floats,
) -> bool:
    """Returns whether any reed is awake, or the valve still moves.

    The reeds take turns within a step: each is one long chain of arithmetic, and the processor overlaps them.
    """
    valve = valves[0]
    for sample in range(out.shape[0]):
        sound = 0.0
        for _ in range(steps):
            if step_glide(glide):
                _take_valve(valve, glide)
            for row in range(reeds.shape[0]):
                reed = reeds[row]
                if not reed.awake:
                    continue
                gain = reed.gain
                if reed_glides[row, TIMING, STEPS_LEFT] > 1 and reed.breath:  # `_ease` ends it, as the hand may move
                    _follow_settings(reed, reed_glides[row])
                else:
                    reed_glides[row, TIMING, STEPS_LEFT] = 0
                    _ease(reed, valve)
                sound += gain * _step(reed, valve, lines, row)
                listen(meters[row], reed.displacement, valve.step_s)
                is_quiet = reed.breath == 0 and reed.mouth + abs(reed.bore) < SILENCE_PA
                reed.quiet = reed.quiet + 1 if is_quiet else 0
                if reed.quiet > 2 * reed.delay:
                    _fall_asleep(reed, lines, row)
        out[sample, 0] += sound / steps
        out[sample, 1] += sound / steps
    is_sounding = glide[TIMING, STEPS_LEFT] != 0
    for row in range(reeds.shape[0]):
        is_sounding |= reeds[row].awake != 0
    return bool(is_sounding)
