"""Builds a voice of any kind from its settings, and loads the kernels of each kind ahead of a performance."""

from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from drumsurface.core.frames import Contact, Note
from drumsurface.dsp.haptic_junction import BIND, LISTEN
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.engine import EngineFactory
from drumsurface.surface.gesture import HeardSound, Pressure, Strike
from drumsurface.voices.custom import CustomSettings
from drumsurface.voices.custom_voice import CustomVoice
from drumsurface.voices.drum.settings import MIN_GRID, BodyMode, MembraneSettings
from drumsurface.voices.drum.voice import Membrane
from drumsurface.voices.network.parts import Element, Excitation, Map
from drumsurface.voices.network.settings import NetworkSettings
from drumsurface.voices.network.voice import Network
from drumsurface.voices.reed.settings import ReedSettings
from drumsurface.voices.reed.tuning import is_tuned, tuning_of
from drumsurface.voices.reed.voice import Reeds
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.string.settings import StringSettings
from drumsurface.voices.string.voice import Strings
from drumsurface.voices.voice import Setup, Voice, VoiceEvent

WARM_UP_RATE = 48_000
WARM_UP_FRAMES = 16

# For each kind, the smallest voice that has every optional part.
SMALLEST: dict[str, VoiceSettings] = {
    "membrane": MembraneSettings(
        grid="auto",  # or the heir would be a copy scaled to its grid, which takes long to work out
        air_ratio=1.0,
        body=(BodyMode(2.0),),
        radiation_db=(0.0, 0.0),
        diffuse=True,
        hand_mass_ratio=0.1,
        rattle="jingles",
        listener_m=(0.0, 0.3, 0.3),
        rub_db=0.0,
        live_db=0.0,
    ),
    "string": StringSettings(),
    "reed": ReedSettings(),
    "network": NetworkSettings(
        element=(Element(size=(3, 3)),),
        excitation=(Excitation("pluck", (1, 1)), Excitation("bow", (1, 1))),
        map=(Map("touch.x", "hardness", 1.0, 2.0),),
    ),
}
KINDS = tuple(SMALLEST)


def build_voice(settings: VoiceSettings, setup: Setup, grid: int = 0, make_engine: EngineFactory = CpuEngine) -> Voice:
    """Returns a voice that has yet to be opened. Only a drum uses the engine, and a `grid` in place of its own.

    Raises `UserError` for settings that cannot work at this rate, or a file that cannot be read.
    """
    match settings:
        case MembraneSettings():
            return Membrane(settings, grid or int(settings.grid), setup, make_engine)
        case StringSettings():
            return Strings(settings, setup)
        case ReedSettings():
            return Reeds(settings, setup)
        case NetworkSettings():
            return Network(settings, setup)
        case CustomSettings():
            return CustomVoice(settings, setup)
    raise TypeError(f"{type(settings).__name__} is not the settings of any kind of voice")


def refine_design(settings: VoiceSettings, rate: int) -> bool:
    """Does the work that `Voice.design` leaves out so as to answer a knob in time. Call it once the knob is at rest.

    Returns whether `design` would now give a better update. Only a reed has such work, which is to tune it.
    """
    if not isinstance(settings, ReedSettings) or is_tuned(settings, rate):
        return False
    tuning_of(settings, rate)
    return True


def kind_of(settings: VoiceSettings) -> str:
    """Returns the `kind` that a preset gives for these settings."""
    return str(settings.__struct_config__.tag)


def warm_up(kinds: Iterable[str] = KINDS, make_engine: EngineFactory = CpuEngine) -> None:
    """Runs every kernel that the playing side of these kinds can call, so that none is loaded during a performance.

    A kind with no kernel of its own, such as "custom", is passed over. A GPU's engine may raise `EngineError`.
    """
    setup = _warm_up_setup()
    for settings in (SMALLEST[kind] for kind in set(kinds) if kind in SMALLEST):
        voice, heir = (build_voice(settings, setup, grid, make_engine) for grid in (MIN_GRID, MIN_GRID + 1))
        try:
            voice.open()
            heir.open()
            _exercise(voice, heir, settings)
        finally:
            voice.close()
            heir.close()


def warm_up_pictures() -> None:
    """Runs the kernel that draws strings. No other kind of voice has one."""
    settings = SMALLEST["string"]
    build_voice(settings, _warm_up_setup(), 0).picture(settings)


def _warm_up_setup() -> Setup:
    return Setup(WARM_UP_RATE, WARM_UP_FRAMES, np.zeros(WARM_UP_FRAMES, np.float32))


def _exercise(voice: Voice, heir: Voice, settings: VoiceSettings) -> None:
    out, touch = np.zeros((WARM_UP_FRAMES, 2), np.float32), Contact(1, 0.5, 0.5, 0.5)
    pressures = Pressure(np.ones((2, 2), np.float32)), Pressure(discs=(touch,))
    strike = Strike(touch.id, touch.x, touch.y, 0.5, 60.0, touch.radius, True)
    landing = VoiceEvent(1, (touch,), pressures, (strike,), 0.004, notes=(Note(2, 60.0, 0.5),))
    landing = landing._replace(sounds=(HeardSound(touch.x, touch.y, np.zeros(2, np.float32), WARM_UP_RATE),))
    update = voice.design(replace(settings, level_db=-1.0))
    assert update is not None

    voice.rest(1)
    voice.process(out, [VoiceEvent(0, (), (), (), 0.0, quiet=True), landing])
    voice.apply(update)
    voice.haptic_junction.state["mode"] = LISTEN
    voice.process(out, [landing])
    if isinstance(voice, Reeds):
        voice.hold((0.5, 0.5))
    elif isinstance(voice, Membrane | Strings | Network):
        voice.haptic_junction.engage(BIND, voice.driving_point(0.5), 1.0, 0.004)
    voice.process(out, [VoiceEvent(1, (), (), (), 0.004)])
    if voice.sounding and heir.inherit(voice):
        heir.process(out, [])
    voice.reset()
