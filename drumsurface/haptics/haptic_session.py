"""Everything that `play --haptic` sets up. This module imports little, so that a mistake is reported at once."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from drumsurface.core.errors import UserError
from drumsurface.core.status import Handle, SensorStatus
from drumsurface.haptics import link as at
from drumsurface.haptics.devices import coil
from drumsurface.haptics.devices.choice import AUDIO, VIRTUAL, parse_choice
from drumsurface.haptics.link import open_link
from drumsurface.haptics.servo.process import ServoProcess
from drumsurface.system.shared_memory import SharedMemory

if TYPE_CHECKING:
    from drumsurface.haptics.coupler import CouplerSetup
    from drumsurface.haptics.steering import Steering
    from drumsurface.voices.settings import VoiceSettings

MAX_BLOCK_FRAMES = 2048


class HapticSession:
    """Call `open`, and in any case `close`. The render loop makes its coupler from `coupler_setup`."""

    def __init__(self, text: str, block: int, tell: Callable[[str], None]) -> None:
        choice = self._choice = parse_choice(text)
        if block > MAX_BLOCK_FRAMES:
            raise UserError(f"--haptic needs a short delay. Lower --block to {MAX_BLOCK_FRAMES} at the most.")
        self.name, self._tell = str(choice), tell
        self.coil = coil.channel_of(choice.address) if choice.driver == AUDIO else 0
        self.takes = [choice.address] if choice.driver == VIRTUAL and choice.address else []  # that move the hand
        self.follows_takes = choice.driver == VIRTUAL and not self.takes and choice.settings.feel == "force"
        self._servo: ServoProcess | None = None
        self.memory = SharedMemory()
        self._region = self.memory.allocate(at.SIZE_BYTES)
        self._link = open_link(self._region.map())

    def open(self) -> None:
        if not self.coil:
            self._servo = ServoProcess(self._choice, self.memory, self._region, self._tell)

    def coupler_setup(self) -> "CouplerSetup":
        from drumsurface.haptics.coupler import CouplerSetup
        from drumsurface.haptics.reed_chart import ReedChart

        self._chart = ReedChart()
        settings = self._choice.settings
        return CouplerSetup(self._region, settings, settings.strength if isinstance(settings, coil.Settings) else 0.0)

    def steering(self) -> "Steering | None":
        from drumsurface.haptics.steering import Steering

        return (
            Steering(self._link) if self._choice.driver == VIRTUAL and self._choice.settings.feel == "force" else None
        )

    def watch(self) -> None:
        if self._servo:
            self._servo.watch()

    @property
    def statuses(self) -> tuple[SensorStatus, ...]:
        return (self._servo.status,) if self._servo else ()

    def handle(self, voices: "Sequence[VoiceSettings]", rate: int) -> Handle | None:
        """How to show the handle on the preset that has these voices."""
        link, settings = self._link, self._choice.settings
        if settings.feel == "vibration":
            return Handle(math.inf, math.inf, 0.0, (level := round(link[at.LEVEL], 2), 0.0), f"vibration {level:.0%}")
        if not (held := next((voice for voice in voices if voice.haptic.coupling != "none"), None)):
            return None
        x, y, grip = link[at.HAND_X], link[at.HAND_Y], link[at.HAND_GRIP]
        x_n, y_n, field = link[at.SENT_X_N], link[at.SENT_Y_N], self._chart.of(held, link[at.REED_HZ], rate)
        text = f"{math.hypot(x_n, y_n):.2f} N"
        if not grip:
            text = "Drag with the right button to take the handle" if self._choice.driver == VIRTUAL else "not held"
        elif link[at.STIFFNESS_N_M]:
            text += f" · {link[at.STIFFNESS_N_M]:.0f} N/m at {1000 * link[at.DELAY_S]:.0f} ms"
        return Handle(x, y, grip, (x_n / settings.ceiling_n, y_n / settings.ceiling_n), text, field)

    def stats(self) -> dict[str, Any]:
        link = self._link
        return {
            "device": self.name,
            "exchanges": int(link[at.EXCHANGES]),
            "exchanges_per_s": round(self._servo.mean_rate_hz, 1) if self._servo else 0.0,
            "delay_ms": round(1000 * link[at.DELAY_S], 2),
            "stiffness_n_m": round(link[at.STIFFNESS_N_M], 1),
        }

    def close(self) -> None:
        if self._servo:
            self._servo.close()
