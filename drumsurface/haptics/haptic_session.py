"""Everything that `play --haptic` sets up. This module imports little, so that a mistake is reported at once."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from drumsurface.core.errors import UserError
from drumsurface.core.status import Handle, SensorStatus
from drumsurface.haptics import link as at
from drumsurface.haptics.devices import coil
from drumsurface.haptics.devices.choice import AUDIO, VIRTUAL, parse_choice
from drumsurface.haptics.link import open_link
from drumsurface.haptics.servo.process import ServoProcess

if TYPE_CHECKING:
    from drumsurface.haptics.coupler import Coupler
    from drumsurface.haptics.steering import Steering
    from drumsurface.instrument.instrument import Instrument

MAX_BLOCK_FRAMES = 2048


class HapticSession:
    """Call `open`, then `couple`, and in any case `close`."""

    _coupler: "Coupler"

    def __init__(self, text: str, block: int, tell: Callable[[str], None]) -> None:
        choice = self._choice = parse_choice(text)
        if block > MAX_BLOCK_FRAMES:
            raise UserError(f"--haptic needs a short delay. Lower --block to {MAX_BLOCK_FRAMES} at the most.")
        self.name, self._tell = str(choice), tell
        self.coil = coil.channel_of(choice.address) if choice.driver == AUDIO else 0
        self.takes = [choice.address] if choice.driver == VIRTUAL and choice.address else []  # that move the hand
        self.follows_takes = choice.driver == VIRTUAL and not self.takes and choice.settings.feel == "force"
        self._servo: ServoProcess | None = None
        self._link = open_link()

    def open(self) -> None:
        if not self.coil:
            self._servo = ServoProcess(self._choice, self._tell)
            self._link = self._servo.link

    def couple(self, instrument: "Instrument") -> "Coupler":
        from drumsurface.haptics.coupler import Coupler
        from drumsurface.haptics.reed_chart import ReedChart

        settings = self._choice.settings
        strength = settings.strength if isinstance(settings, coil.Settings) else 0.0
        self._coupler, self._chart = Coupler(instrument, self._link, settings, strength), ReedChart(instrument)
        return self._coupler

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

    def handle(self) -> Handle | None:
        link, settings, channel = self._link, self._choice.settings, self._coupler.channel
        if settings.feel == "vibration":
            return Handle(math.inf, math.inf, 0.0, (level := round(link[at.LEVEL], 2), 0.0), f"vibration {level:.0%}")
        if not channel:
            return None
        x, y, grip = self._coupler.hand
        x_n, y_n, field = link[at.SENT_X_N], link[at.SENT_Y_N], self._chart.of(channel)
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
