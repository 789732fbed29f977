"""Makes a first guess at a drum from its partials, and lists the parameters that are left to the search.

Frequencies are measured. Everything else is searched for, with logarithms for whatever acts by ratio.
"""

import math

import numpy as np

from drumsurface.dsp.room_design import RoomSettings
from drumsurface.fitting.partials import Partial, PartialTrack, track_partial
from drumsurface.fitting.recording import RATE
from drumsurface.fitting.search import FreeParameter, Values
from drumsurface.fitting.target import RINGING_S, FitTarget
from drumsurface.mesh.head import make_head
from drumsurface.presets.named_strokes import NamedStroke
from drumsurface.presets.schema import Preset
from drumsurface.surface.note_map import DRUM_STROKES
from drumsurface.voices.drum.settings import BodyMode, MembraneSettings

MODE_GROUPS = ((0,), (1, 2), (3, 4), (5,), (6, 7), (8, 9), (10, 11))  # those of a round head that share a pitch
MOST_SHIFT_CENTS = 330
WEAKEST_MODE_DB, WEAKEST_BODY_DB = -32.0, -24.0
FIRST_BODY_MODES = 3
BANDS = 12
GRIDS, COARSEST_GRID, GRID_STEP = (24, 40), 16, 8
CROSSOVER_PER_GRID = 0.24  # of the pitch: the mesh gives way to the diffuse field there
MOST_UPDATES_PER_S, STEPS_PER_PERIOD_PER_GRID = 2.5e7, 2.0
SAMPLE_DIAMETER_M, SAMPLE_PITCH_HZ = 0.3, 150.0
LISTENER_ASIDE, LISTENER_ABOVE = 0.63, 0.45  # in diameters
TAP_RADIUS, TAP_S, HELD_S, RELEASE_S = 0.06, 0.005, 0.45, 0.1
TAP_LOSS_PER_S, PIN_RATIO = 1000.0, 15.0
RATTLE_GAP = 0.001
USUAL_ROOM_S, LIVE_ROOM_S, LONGEST_ROOM_S = 0.4, 0.55, 2.5
MOST_ROOM_SHARE = 0.6  # of the head's decay time
ROOM_SIZES_M = (3.0, 1.5, 6.0)


def _by_ratio(usual: float, low: float, high: float, stride: float, pull: float = 0.5) -> FreeParameter:
    return FreeParameter(math.log(usual), math.log(low), math.log(high), stride, pull)


ROOM = {
    "room level": FreeParameter(-14, -40, -8, 4, 1.0),
    "room treble decay": _by_ratio(0.7, 0.15, 1, 0.3),
    "room treble": FreeParameter(-3, -24, 12, 5),
}
RADIATION = {f"band {band}": FreeParameter(0, -15, 15, 4, 1.5) for band in range(BANDS)}
CONTACT = {
    "hardness": _by_ratio(1, 0.1, 10, 0.6),
    "hand mass": _by_ratio(0.2, 0.005, 5, 0.8),
    "skin": FreeParameter(-15, -50, 12, 6),
    "contact": FreeParameter(0, -30, 18, 6),
    "press": FreeParameter(-15, -36, -9, 6),
    "reach": FreeParameter(0.27, 0.05, 0.45, 0.07),
    "angle": FreeParameter(1.0, -1.5, 4.0, 0.6, 0.2),
}
RATTLE = {
    "rattle": FreeParameter(-10, -60, 24, 6, 0.2),
    "rattle pitch": _by_ratio(5000, 800, 14_000, 0.4),
    "rattle decay": _by_ratio(0.2, 0.02, 5, 0.5, 0.3),
}
FORCE = {"contact law": FreeParameter(2, 1, 4, 0.6), "force law": FreeParameter(1, 0.25, 3, 0.2)}


class InitialGuess:
    def __init__(self, target: FitTarget, lowest: Partial, *, is_held: bool) -> None:
        """`lowest` is taken for the head's lowest mode. If it `is_held`, the hand stays down."""
        self._strokes, self.is_held, self.body_hz = target.strokes, is_held, list[float]()
        track = self._track(lowest.hertz)
        self.lowest_hz, self._pitch_hz = lowest.hertz, track.hertz
        top_hz = max(one.hertz for one in target.partials if one.level_db > WEAKEST_MODE_DB)
        wanted = np.clip(top_hz / (CROSSOVER_PER_GRID * self._pitch_hz), *GRIDS)
        affordable = (MOST_UPDATES_PER_S / (STEPS_PER_PERIOD_PER_GRID * self._pitch_hz)) ** (1 / 3)
        self._grid = max(GRID_STEP * min(math.ceil(wanted / GRID_STEP), int(affordable / GRID_STEP)), COARSEST_GRID)
        self._cents = [0.0] * len(MODE_GROUPS)
        decay_s = max(track.decay_s, RINGING_S)  # a stroke that dies sooner was muted, and the drum should still ring
        self.body: dict[str, FreeParameter] = {}
        # A hand cannot mute the room, so the room is kept quiet, and shorter than a head that rings.
        longest_room_s = min(max(MOST_ROOM_SHARE * decay_s, LIVE_ROOM_S), LONGEST_ROOM_S)
        self.room = ROOM | {"room decay": _by_ratio(USUAL_ROOM_S, 0.05, longest_room_s, 0.3)}
        self.head = CONTACT | {
            "decay": _by_ratio(decay_s, RINGING_S, 15, 0.3),
            "overtones": _by_ratio(min(0.25 / decay_s, 0.5), 0.01, 1, 0.6),
            "rim": _by_ratio(0.03, 0.001, 0.6, 1.0),
        }
        self.modes = {
            "tuning": FreeParameter(0, -100, 100, 20, 1.0),
            "glide": FreeParameter(0.5 if target.is_ringing else 0.1, 0.01, 12, 1.2),
            **{f"mode {group}": _by_ratio(1, 0.03, 4, 0.6) for group in range(len(MODE_GROUPS))},
            "mode 0": _by_ratio(1, 0.5 if is_held else 0.7, 1.5, 0.3),
        }
        if is_held:
            self.head |= {"radius": FreeParameter(0.15, 0.06, 0.22, 0.03), "loss": _by_ratio(600, 250, 5000, 0.5)}
        self._place(target.partials, lowest, decay_s)

    def add_body_mode(self, hertz: float, level_db: float) -> None:
        decay_s, number = min(self._track(hertz).decay_s, 0.4 if self.is_held else 3.0), len(self.body_hz)
        self.body_hz.append(hertz)
        self.body[f"body level {number}"] = FreeParameter(level_db, -70, 18, 6, 0.3)
        self.body[f"body decay {number}"] = _by_ratio(decay_s, 0.01, max(2 * decay_s, 0.5), 0.5)

    def preset(self, values: Values) -> Preset:
        """A parameter that `values` lacks has its usual value, except that a rattle and a body mode are left out."""
        usual = self.room | RADIATION | FORCE | self.head | self.modes
        values = {"room size": ROOM_SIZES_M[0], **{name: free.value for name, free in usual.items()}, **values}
        room_decay_s = math.exp(values["room decay"])
        treble_decay_s = max(room_decay_s * math.exp(values["room treble decay"]), 0.02)
        room = RoomSettings(
            values["room level"], room_decay_s, treble_decay_s, values["room treble"], values["room size"]
        )
        key = "muted" if self.is_held else "open"
        gesture = (values["radius"], HELD_S, RELEASE_S) if self.is_held else (TAP_RADIUS, TAP_S, 0.0)
        # It lands on the middle line, so that the left hand's mirror image of it sounds the same.
        stroke = NamedStroke(key, 0.5, 0.5 + values["reach"], *gesture, keys=(key,), notes=tuple(sorted(DRUM_STROKES)))
        return Preset((self._membrane(values),), stroke=(stroke,), room=room)

    def _membrane(self, values: Values) -> MembraneSettings:
        decay_s, diameter_m = math.exp(values["decay"]), SAMPLE_DIAMETER_M * math.sqrt(SAMPLE_PITCH_HZ / self._pitch_hz)
        groups = [group for group, modes in enumerate(MODE_GROUPS) for _ in modes]
        pitch_hz, angle, has_rattle = (
            self._pitch_hz * 2 ** (values["tuning"] / 1200),
            values["angle"],
            "rattle" in values,
        )
        listener = LISTENER_ASIDE * math.sin(angle), LISTENER_ASIDE * math.cos(angle), LISTENER_ABOVE
        body = (
            BodyMode(
                max(hertz / pitch_hz, 0.05),
                min(max(math.exp(values[f"body decay {number}"]) / decay_s, 0.002), 20),
                values[f"body level {number}"],
                rim=0.2 if hertz < self._pitch_hz else 0.6,
            )
            for number, hertz in enumerate(self.body_hz)
            if f"body level {number}" in values
        )
        return MembraneSettings(
            grid=self._grid,
            diffuse=True,
            pitch_hz=pitch_hz,
            decay_s=decay_s,
            overtone_decay_ratio=math.exp(values["overtones"]),
            rim_reflection=1 - math.exp(values["rim"]),
            touch_loss_per_s=math.exp(values["loss"]) if self.is_held else TAP_LOSS_PER_S,
            touch_pin_ratio=PIN_RATIO,
            press_db=values["press"],
            strike_hardness=math.exp(values["hardness"]),
            hand_mass_ratio=math.exp(values["hand mass"]),
            skin_db=values["skin"],
            contact_db=values["contact"],
            contact_exponent=values["contact law"],
            force_exponent=values["force law"],
            glide_st=values["glide"],
            mode_cents=tuple(self._cents[group] for group in groups),
            mode_decays=tuple(math.exp(values[f"mode {group}"]) for group in groups),
            listener_m=tuple(share * diameter_m for share in listener),
            diameter_m=diameter_m,
            radiation_db=tuple(values[f"band {band}"] for band in range(BANDS)),
            body=tuple(body),
            rattle="snare" if has_rattle else "none",
            rattle_db=values.get("rattle", 0.0),
            rattle_gap=RATTLE_GAP,
            rattle_hz=math.exp(values["rattle pitch"]) if has_rattle else 0.0,
            rattle_decay_s=math.exp(values["rattle decay"]) if has_rattle else 0.0,
        )

    def _track(self, hertz: float) -> PartialTrack:
        """Returns a partial's median decay, and its frequency in the softest stroke, which stretches the head least."""
        tracks = [track_partial(one.sound, RATE, hertz, one.noise) for one in self._strokes]
        return tracks[0]._replace(decay_s=float(np.median([one.decay_s for one in tracks])))

    def _place(self, partials: list[Partial], lowest: Partial, decay_s: float) -> None:
        """Assigns each partial to the nearest free mode of the head, or else to a resonance of the shell."""
        eigenvalues = make_head("circle", self._grid).modes.eigenvalues
        free = {
            group: math.sqrt(eigenvalues[modes[0]] / eigenvalues[0]) for group, modes in enumerate(MODE_GROUPS) if group
        }
        for partial in partials:
            shifts = {group: 1200 * math.log2(partial.hertz / self._pitch_hz / ratio) for group, ratio in free.items()}
            group = min(shifts, key=lambda group: abs(shifts[group]), default=0)
            if partial == lowest or partial.level_db < WEAKEST_MODE_DB:
                continue
            if group and abs(shifts[group]) < MOST_SHIFT_CENTS:
                del free[group]
                self._cents[group], mode = shifts[group], self.modes[f"mode {group}"]
                longer = np.clip(math.log(self._track(partial.hertz).decay_s / decay_s), mode.low, mode.high)
                self.modes[f"mode {group}"] = mode._replace(value=0 if self.is_held else float(longer))
            elif len(self.body_hz) < FIRST_BODY_MODES and partial.level_db > WEAKEST_BODY_DB:
                self.add_body_mode(partial.hertz, min(partial.level_db - lowest.level_db - 10, 12))
