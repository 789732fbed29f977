"""Whatever loads, renders finite and under full scale. The presets are drawn from the schema itself."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from msgspec import inspect

from drumsurface.core.errors import UserError
from drumsurface.core.schema import convert
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.instrument.voice_builder import VoiceBuilder
from drumsurface.mesh.backends import open_backend
from drumsurface.presets.schema import Preset
from tests.support.playing import contacts, tap

FIELDS = {field.name: field.type for field in inspect.type_info(Preset).fields}
VOICES = {voice.tag: voice for voice in FIELDS["voice"].item_type.types if voice.tag != "custom"}
HANDS = contacts(*tap(0, force=1), *tap(0.01, 0.1, 0.2, 1, 0.3, 0.03, 2), *tap(0.02, 1, 0, 0.4, 0, 0.1, 3))

# Sizes are kept small, and keys that must agree with others are kept to values that do.
NARROWED = {
    "grid": st.integers(8, 14),
    "size": st.lists(st.integers(1, 7), min_size=2, max_size=2),
    "zone": st.sampled_from([[0, 0, 1, 1], [0, 0, 0.02, 1], [0.5, 0.5, 1, 1]]),
    "at": st.just([0, 0]),
    "shape": st.sampled_from(["ellipse", "rectangle"]),
    "listener_m": st.tuples(st.floats(-20, 20), st.floats(-20, 20), st.floats(0, 20, exclude_min=True)),
    "radiation_db": st.lists(st.sampled_from([-30, 0, 30]), min_size=2, max_size=24),
    "join": st.just([{"at": [[0, 0], [0, 0]]}]),
    "locked": st.just([[0, "*"]]),
    "deleted": st.just([["*", 0]]),
}
LEFT_OUT = ("outline", "map", "haptic")


def values(kind):
    match kind:
        case inspect.FloatType():
            return st.sampled_from([kind.ge, kind.le]) | st.floats(kind.ge, kind.le)
        case inspect.IntType():
            return st.integers(kind.ge, kind.le)
        case inspect.BoolType():
            return st.booleans()
        case inspect.LiteralType():
            return st.sampled_from([value for value in kind.values if value != "file"])
        case inspect.TupleType():
            return st.tuples(*map(values, kind.item_types))
        case inspect.CollectionType():
            return st.lists(values(kind.item_type), min_size=kind.min_length or 0, max_size=3)
        case inspect.StructType():
            needed, others = {kind.tag_field: st.just(kind.tag)} if kind.tag else {}, {}
            for field in kind.fields:
                if field.name not in LEFT_OUT and not isinstance(field.type, inspect.StrType):
                    owner = needed if field.required or field.name in ("grid", "size", "shape", "element") else others
                    owner[field.name] = NARROWED[field.name] if field.name in NARROWED else values(field.type)
            return st.fixed_dictionaries(needed, optional=others)
    return st.just("")


@pytest.mark.parametrize("kind", VOICES)
@settings(max_examples=15)
@given(data=st.data(), controls=values(FIELDS["controls"]), rate=st.sampled_from([8000, 44_100, 96_000]))
def test_whatever_loads_renders_finite_and_under_full_scale(kind, data, controls, rate):
    try:
        preset = convert({"voice": [data.draw(values(VOICES[kind]))], "controls": controls}, Preset, "drawn")
        quality = data.draw(st.sampled_from([None, "high"])) if kind == "membrane" else None
        instrument = Instrument([preset], rate, 512, VoiceBuilder(open_backend("cpu"), quality=quality))
    except UserError:
        assume(False)
    interruptions = instrument.synthesizer.interruptions
    for block in render_blocks(instrument, HANDS, rate // 20):
        assert np.abs(block).max() < 1
    assert instrument.synthesizer.interruptions == interruptions, "the output stage had to stop a runaway"
