"""Makes a first guess at a drum from a stroke's partials, and lists the parameters that are left to the search.

Frequencies are measured. Everything else is searched for, with logarithms for whatever acts by ratio.
"""

import math
from functools import lru_cache

import numpy as np

from drumsurface.core.frames import Doubles, ImageFrame
from drumsurface.fitting.partials import Partial, track_partial
from drumsurface.fitting.recording import RATE
from drumsurface.fitting.render_candidate import CandidateStroke
from drumsurface.fitting.search import FreeParameter, Values
from drumsurface.mesh.head import make_head
from drumsurface.voices.drum.settings import BodyMode, MembraneSettings

MODE_GROUPS = ((0,), (1, 2), (3, 4), (5,), (6, 7), (8, 9), (10, 11))  # those of a round head that share a pitch
MOST_SHIFT_CENTS = 330
WEAKEST_MODE_DB = -32.0
FIRST_BODY_MODES = 5
BANDS = 12
GRIDS = (32, 64)
WANTED_BANDWIDTH_HZ, TOP_MODE_PER_GRID = 8000.0, 0.48
MOST_UPDATES_PER_S, STEPS_PER_PERIOD_PER_GRID = 5e7, 2.0
SHORTEST_DECAY_S = 0.45  # a stroke that dies sooner was muted by the hand, and the drum should still ring
SAMPLE_DIAMETER_M, SAMPLE_PITCH_HZ = 0.3, 150.0
LISTENER = (0.3, 0.55, 0.45)  # in diameters

PAD_CELLS, FRAME_S = 32, 1 / 120
FORCE = 0.7


class InitialGuess:
    def __init__(self, sound: Doubles, partials: list[Partial], lowest: Partial, *, is_held: bool) -> None:
        """`lowest` is taken for the head's lowest mode. If it `is_held`, the hand stays down."""
        track = track_partial(sound, RATE, lowest.hertz)
        self.pitch_hz, self.is_held, self._sound = track.hertz, is_held, sound
        affordable = (MOST_UPDATES_PER_S / (STEPS_PER_PERIOD_PER_GRID * self.pitch_hz)) ** (1 / 3)
        wanted = min(WANTED_BANDWIDTH_HZ / (TOP_MODE_PER_GRID * self.pitch_hz), affordable)
        self._grid = int(np.clip(16 * round(wanted / 16), *GRIDS)) if self.pitch_hz < 1000 else 16
        self._cents, self.body_hz = [0.0] * len(MODE_GROUPS), list[float]()
        decay_s = max(track.decay_s, SHORTEST_DECAY_S)
        self.shell = {f"band {band}": FreeParameter(0, -18, 18, 4) for band in range(BANDS)}
        self.head = {
            "decay": FreeParameter(math.log(decay_s), math.log(SHORTEST_DECAY_S), math.log(15), 0.3),
            "overtones": FreeParameter(math.log(min(0.3 / decay_s, 0.5)), math.log(0.01), 0, 0.6),
            "hardness": FreeParameter(0, math.log(0.1), math.log(10), 0.6),
            "contact": FreeParameter(0, -30, 18, 6),
            "reach": FreeParameter(0.25, 0.05, 0.44, 0.07),
            "angle": FreeParameter(1.0, -1.5, 4.0, 0.5),
            "glide": FreeParameter(np.clip(track.glide_cents / 100, 0.1, 2), 0.05, 4, 0.5),
            **{
                f"mode {group}": FreeParameter(0, math.log(0.03), math.log(4), 0.6) for group in range(len(MODE_GROUPS))
            },
        }
        self.head["mode 0"] = FreeParameter(0, math.log(0.1 if is_held else 0.7), math.log(1.5), 0.3)
        if is_held:
            self.head |= {
                "radius": FreeParameter(0.17, 0.08, 0.25, 0.03),
                "loss": FreeParameter(math.log(600), math.log(250), math.log(5000), 0.5),
            }
        self._place(partials, lowest, decay_s)

    def add_body_mode(self, hertz: float, level_db: float) -> dict[str, FreeParameter]:
        decay_s, number = (
            min(track_partial(self._sound, RATE, hertz).decay_s, 0.4 if self.is_held else 3.0),
            len(self.body_hz),
        )
        self.body_hz.append(hertz)
        return {
            f"body level {number}": FreeParameter(level_db, -70, 18, 6),
            f"body decay {number}": FreeParameter(math.log(decay_s), math.log(0.01), math.log(4), 0.5),
        }

    def settings(self, values: Values) -> MembraneSettings:
        decay_s, diameter_m = math.exp(values["decay"]), SAMPLE_DIAMETER_M * math.sqrt(SAMPLE_PITCH_HZ / self.pitch_hz)
        groups = [group for group, modes in enumerate(MODE_GROUPS) for _ in modes]
        return MembraneSettings(
            grid=self._grid,
            pitch_hz=self.pitch_hz,
            decay_s=decay_s,
            overtone_decay_ratio=math.exp(values["overtones"]),
            touch_loss_per_s=math.exp(values["loss"]) if self.is_held else 400.0,
            press_db=-12.0,
            strike_hardness=math.exp(values["hardness"]),
            contact_db=values["contact"],
            contact_exponent=2.0,
            glide_st=values["glide"],
            mode_cents=tuple(self._cents[group] for group in groups),
            mode_decays=tuple(math.exp(values[f"mode {group}"]) for group in groups),
            listener_m=tuple(share * diameter_m for share in LISTENER),
            diameter_m=diameter_m,
            radiation_db=tuple(values[f"band {band}"] for band in range(BANDS)),
            body=tuple(
                BodyMode(
                    max(hertz / self.pitch_hz, 0.05),
                    max(math.exp(values[f"body decay {number}"]) / decay_s, 0.002),
                    values[f"body level {number}"],
                    rim=0.2 if hertz < self.pitch_hz else 0.6,
                )
                for number, hertz in enumerate(self.body_hz)
                if f"body level {number}" in values
            ),
        )

    def gesture(self, values: Values) -> tuple[float, float, float, float]:
        """Returns the stroke's x, y and radius, and how long the hand stays."""
        reach, angle = values["reach"], values["angle"]
        radius, hold_s = (values["radius"], 0.45) if self.is_held else (0.06, FRAME_S)
        return 0.5 + reach * math.cos(angle), 0.5 + reach * math.sin(angle), radius, hold_s

    def _place(self, partials: list[Partial], lowest: Partial, decay_s: float) -> None:
        """Assigns each partial to the nearest free mode of the head, or else to a resonance of the shell."""
        eigenvalues = make_head("circle", self._grid).modes.eigenvalues
        free = {
            group: math.sqrt(eigenvalues[modes[0]] / eigenvalues[0]) for group, modes in enumerate(MODE_GROUPS) if group
        }
        for partial in partials:
            shifts = {group: 1200 * math.log2(partial.hertz / self.pitch_hz / ratio) for group, ratio in free.items()}
            group = min(shifts, key=lambda group: abs(shifts[group]), default=0)
            if partial == lowest or partial.level_db < WEAKEST_MODE_DB:
                continue
            if group and abs(shifts[group]) < MOST_SHIFT_CENTS:
                del free[group]
                self._cents[group], mode = shifts[group], self.head[f"mode {group}"]
                longer = math.log(track_partial(self._sound, RATE, partial.hertz).decay_s / decay_s)
                self.head[f"mode {group}"] = mode._replace(value=0 if self.is_held else longer)
            elif len(self.body_hz) < FIRST_BODY_MODES:
                self.shell |= self.add_body_mode(partial.hertz, partial.level_db - lowest.level_db - 10)


def stroke_frames(x: float, y: float, radius: float, hold_s: float) -> list[ImageFrame]:
    """Returns the frames of a round hand that strikes a fine pad."""
    cells = (np.arange(PAD_CELLS) + 0.5) / PAD_CELLS
    hand = FORCE * np.clip((radius - np.hypot(cells - x, cells[:, None] - y)) * PAD_CELLS / 2 + 0.5, 0, 1)
    shares = [0.0, *[1.0] * round(hold_s / FRAME_S), *(np.linspace(1, 0, 12)[1:] if hold_s > FRAME_S else (0.0,))]
    return [ImageFrame(index * FRAME_S, (share * hand).astype(np.float32)) for index, share in enumerate(shares)]


@lru_cache(16)
def candidate_stroke(gesture: tuple[float, float, float, float]) -> CandidateStroke:
    return CandidateStroke(stroke_frames(*gesture))
