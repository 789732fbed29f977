"""Which recordings each shipped drum is tuned to, and which are kept back to score it on.

Paths are within the folder of recordings, and leave out the suffix `.flac`.
"""

from typing import NamedTuple


class RecordedStroke(NamedTuple):
    stroke: str  # its name in the preset
    velocity: float
    tuned_to: tuple[str, ...]
    unseen: tuple[str, ...] = ()
    layer: bool = False  # its recordings are at their true levels, beside the other velocities of the same stroke


def _takes(stroke: str, velocity: float, stem: str, tuned_to: str, unseen: str = "") -> RecordedStroke:
    seen, kept_back = (tuple(f"drums/{stem}{end}" for end in ends.split()) for ends in (tuned_to, unseen))
    return RecordedStroke(stroke, velocity, seen, kept_back)


def _layer(stroke: str, place: int, layer: int) -> RecordedStroke:
    first, second = (f"layers/cajon_sl{place}_vl{layer}_rr{take}" for take in (1, 2))
    return RecordedStroke(stroke, min(32 * layer, 127) / 127, (first,), (second,), layer=True)


RECORDED = {
    "conga": (
        _takes("low open", 0.6, "Conga_v2_01_", "01", "02"),
        _takes("low open", 0.8, "Conga_v3_01_", "01", "02"),
        _takes("high open", 0.6, "HighConga_v2_01_", "01", "02"),
        _takes("high open", 0.8, "HighConga_v3_01_", "01", "02"),
        _takes("high muted", 0.7, "MutedConga_v2_02_", "01"),
    ),
    "bongos": (
        _takes("low open", 0.75, "Bongos_1_", "01 02", "04"),
        _takes("low slap", 0.75, "Bongos_2_", "02", "03"),
    ),
    "darbuka": (
        _takes("doum", 0.75, "Darbuka_doom_01_", "01 02", "04"),
        _takes("tek", 0.75, "Darbuka_tak_02_", "01 02", "03"),
    ),
    "tabla": (
        _takes("tun", 0.7, "tabla_tun", "1", "2"),
        _takes("tin", 0.7, "tabla_na_", "o"),
        _takes("na", 0.8, "tabla_n", "a"),
        _takes("te", 0.7, "tabla_te", "1"),
        _takes("ghe", 0.7, "tabla_ghe", "5"),
        _takes("ghe pressed", 0.7, "tabla_ghe", "2", "3"),
        _takes("ke", 0.8, "tabla_ke", "1"),
    ),
    "cajon": tuple(
        _layer(stroke, place, layer)
        for stroke, place in (("bass", 1), ("middle", 3), ("slap", 5))
        for layer in range(1, 5)
    ),
}
