"""How a hand plays one string: from pitches, forces and places to the numbers of its junctions."""

import math

from drumsurface.core.compiling import Record
from drumsurface.dsp.haptic_junction import DrivingPoint
from drumsurface.voices.fingers import folded
from drumsurface.voices.settings import within
from drumsurface.voices.string.bank import StringBank
from drumsurface.voices.string.couplings import BIND, BOW, OFF, PLUCK, REST
from drumsurface.voices.string.settings import PITCHES_HZ, StringSettings
from drumsurface.voices.string.waveguide import SHORTEST_PERIOD, STAGE_VARIANCE

NEPERS_IN_60_DB = math.log(1000)
TREBLE_HZ = 4000.0
MOST_TREBLE_SHARE = 0.5  # of the fundamental's loss
DECAY_EXPONENT = -0.5  # of the pitch: a higher string dies sooner
PLACES = (0.04, 0.96)
EXPLICIT_LEAST_DAMPING = 3.0  # times its stiffness
EXPLICIT_MOST_DRAG = 0.3  # of its spring and damper together, over 2R0

PLUCK_FORCE = 0.75
PULL_S = 0.003  # from the touch to the letting go: it is latency
RELEASE_HZ = 2500.0  # the bandwidth of a hard stroke
STRENGTH_EXPONENT = 0.7

# The weight comes at once and the speed over a few periods, as in a clean attack. These gave the quickest ones.
BOW_SLIP = 0.45  # the string's velocity as it slips, at full force
BOW_PERIODS = 4.0
# These two stand for the width of the hair and the twisting of the string.
BOW_LOSS = {"implicit": 0.02, "explicit": 0.01}  # nepers a period
BOW_ROUNDING = 0.012  # of a period
EXPLICIT_CREEP = 1.0

BOW_S = 0.004  # time constants
FINGER_S = 0.012
BIND_S = 0.001
BIND_FORCE = 0.6

FLESH_STIFFNESS_RATIO = 0.5
FLESH_DEPTH_S = 0.00015  # times a velocity of 1: a hard pluck swings further than this below about 500 Hz
FLESH_LOSS_PER_S = 40.0
BONE_PER_S = 20_000.0  # its stiffness over 2R0
FINGER_PERIODS = 4.0  # a low string takes longer to catch
FULL_GRIP_FORCE = 0.6

DRIVER = 0  # the junction of the plectrum or the bow; the others are fingers


class Technique:
    def __init__(self, bank: StringBank, settings: StringSettings, rate: int) -> None:
        self._bank, self._rate = bank, rate
        self.highest_hz = min(PITCHES_HZ[1], rate / SHORTEST_PERIOD)
        self.aim(settings)

    def aim(self, settings: StringSettings) -> None:
        self._settings = settings
        self._bank.shared["explicit"] = self._bank.shared["guarded"] = settings.junction == "explicit"

    def tune(self, row: int, pitch_hz: float) -> None:
        settings, string = self._settings, self._bank.strings[row]
        decay_s = settings.decay_s * math.pow(pitch_hz / settings.pitch_hz, DECAY_EXPONENT)
        period = self._rate / folded(pitch_hz * math.pow(2, settings.transpose_st / 12), PITCHES_HZ[0], self.highest_hz)
        loss = NEPERS_IN_60_DB / (decay_s * self._rate)
        treble = NEPERS_IN_60_DB / (settings.treble_decay_s * self._rate) / (math.tau * TREBLE_HZ / self._rate) ** 2
        string["period_aim"], string["loss"] = period, loss
        string["treble"] = min(treble, MOST_TREBLE_SHARE * loss * (period / math.tau) ** 2)

    def pluck(self, row: int, place: float, strength: float) -> None:
        """The plectrum gathers speed, so that its force rises evenly and it lets go within the time allowed."""
        settings, place, period = self._settings, within(place, PLACES), self._period(row)
        force = PLUCK_FORCE * strength * settings.touch_ratio
        junction = self._bank.junctions[row, DRIVER]
        if junction["mode"] == PLUCK:
            force = math.hypot(force, junction["limit"])
        self._engage(junction, PLUCK, place)
        self._spring(junction, settings.stiffness_ratio / period, 0.0)
        pull = PULL_S * self._rate
        junction["grip"] = junction["grip_aim"] = 1.0
        junction["limit"], junction["hand_aim"] = force, force / (pull * junction["stiffness"])
        junction["quickening"] = force / pull
        release_hz = RELEASE_HZ * settings.hardness * math.pow(strength, STRENGTH_EXPONENT)
        junction["easing"] = self._easing(1 / (math.tau * max(release_hz, PITCHES_HZ[0])))
        self._bank.wake(row)

    def bow(self, row: int, place: float, force: float) -> None:
        """Speed and weight rise together, as a share of Schelleng's limit, so that every place and force speaks."""
        settings, place = self._settings, within(place, PLACES)
        junction = self._bank.junctions[row, DRIVER]
        self._engage(junction, BOW, place)
        nearness = min(place, 1 - place)
        slip = BOW_SLIP * force * settings.touch_ratio
        junction["grip_aim"], junction["easing"] = slip * settings.bow_pressure, self._easing(BOW_S)
        junction["hand_aim"], junction["quickening"] = slip * nearness, 1 / (BOW_PERIODS * self._period(row))
        junction["muting"] = BOW_LOSS[settings.junction] / self._period(row)
        junction["rounding"] = max(junction["rounding"], (BOW_ROUNDING * self._period(row)) ** 2)
        junction["creep"] = EXPLICIT_CREEP if settings.junction == "explicit" else 0.0
        self._bank.wake(row)

    def bind(self, row: int, slot: int, place: float, force: float, ramp_s: float) -> None:
        settings, place, period = self._settings, within(place, PLACES), self._period(row)
        junction = self._bank.junctions[row, slot]
        self._engage(junction, BIND, place)
        self._spring(junction, settings.stiffness_ratio / period, settings.damping_ratio)
        junction["easing"] = self._easing(max(BIND_S / settings.hardness, ramp_s))
        drag = junction["damping"] * self._easing(BIND_S / settings.hardness)
        give = 1 / (junction["stiffness"] + drag) + period * place * (1 - place) / (1 + drag * period)
        junction["grip_aim"], junction["hand_aim"] = 1.0, BIND_FORCE * force * settings.touch_ratio * give
        self._bank.wake(row)

    def rest(self, row: int, slot: int, place: float, force: float, *, has_plucked: bool = False) -> None:
        settings, junction = self._settings, self._bank.junctions[row, slot]
        self._engage(junction, REST, within(place, PLACES))
        if has_plucked:
            junction["wait"], junction["grip"], junction["landing"] = round(settings.rest_after_s * self._rate), 0.0, 1
        self._spring(junction, FLESH_STIFFNESS_RATIO / self._period(row), settings.damping_ratio)
        junction["grip_aim"] = min(force * settings.touch_ratio / FULL_GRIP_FORCE, 1.0)
        junction["muting"] = FLESH_LOSS_PER_S / self._rate
        is_explicit = settings.junction == "explicit"
        junction["bone"] = junction["damping"] / EXPLICIT_LEAST_DAMPING if is_explicit else BONE_PER_S / self._rate
        junction["limit"] = FLESH_DEPTH_S * self._rate
        junction["easing"] = self._easing(max(FINGER_S, FINGER_PERIODS * self._period(row) / self._rate))

    def driving_point(self, row: int) -> DrivingPoint:
        """Puts a haptic handle's junction on a string, and returns how that point answers a force."""
        settings, haptic_junction, period = self._settings, self._bank.haptic_junction.state, self._period(row)
        place, is_bow = within(settings.position, PLACES), settings.handle_coupling == "bow"
        haptic_junction["port"], haptic_junction["weights"][0] = row, place
        haptic_junction["muting"], haptic_junction["rounding"] = (
            is_bow * BOW_LOSS["implicit"] / period,
            is_bow * (BOW_ROUNDING * period) ** 2,
        )
        self._bank.wake(row)
        slip = BOW_SLIP * settings.touch_ratio
        return DrivingPoint(
            step_s=1 / self._rate,
            force=PLUCK_FORCE * settings.touch_ratio,
            compliance=period * place * (1 - place),
            impedance=1.0,
            bow_speed=slip * min(place, 1 - place),
            bow_grip=slip * settings.bow_pressure,
            release_hz=RELEASE_HZ * settings.hardness,
        )

    def lift(self, row: int, slot: int) -> None:
        junction = self._bank.junctions[row, slot]
        if junction["mode"] in (BIND, BOW, REST):
            junction["grip_aim"] = 0.0
            if junction["landing"] or not self._bank.strings[row]["awake"]:
                junction["mode"], junction["grip"] = OFF, 0.0

    def _period(self, row: int) -> float:
        return float(self._bank.strings[row]["period_aim"])

    def _easing(self, seconds: float) -> float:
        return -math.expm1(-1 / (seconds * self._rate))

    def _engage(self, junction: Record, mode: int, place: float) -> None:
        if junction["mode"] != mode:
            junction["mode"], junction["landing"], junction["wait"], junction["grip"] = mode, 1, 0, 0.0
        junction["place_aim"], junction["muting"] = place, 0.0
        # The explicit junction can feed the highest partials, so the bridge takes those while one is at work.
        junction["rounding"] = STAGE_VARIANCE if self._settings.junction == "explicit" else 0.0

    def _spring(self, junction: Record, stiffness: float, damping: float) -> None:
        """The explicit junction's spring acts late, which feeds the string unless a damper takes that back."""
        share = 1.0
        if self._settings.junction == "explicit":
            damping = damping if junction["mode"] == PLUCK else max(damping, EXPLICIT_LEAST_DAMPING * stiffness)
            share = min(EXPLICIT_MOST_DRAG / (stiffness + damping), 1.0)
        junction["stiffness"], junction["damping"] = share * stiffness, share * damping
