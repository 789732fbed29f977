"""Sorts the keys of each kind of voice into the groups that the editor shows under headings."""

from collections.abc import Iterable

OTHER = "Other"
_MIX = {"Mix": ("level_db", "pan")}
_GROUPS: dict[str, dict[str, tuple[str, ...]]] = {
    "membrane": {
        "Head": ("shape", "aspect", "pitch_hz", "decay_s", "overtone_decay_ratio", "uneven", "rim_reflection", "grid"),
        "Stroke": ("strike_db", "strike_hardness", "contact_db", "contact_exponent", "skin_db", "glide_st"),
        "Resting hand": ("touch_pin_ratio", "touch_loss_per_s", "press_db", "heel_st"),
        "Air and shell": ("air_ratio", "cavity_share", "port_ratio"),
        "Snares and jingles": ("rattle", "rattle_db"),
    },
    "string": {
        "String": ("pitch_hz", "decay_s", "treble_decay_s"),
        "Playing": (
            *("coupling", "position", "hardness", "stiffness_ratio"),
            *("damping_ratio", "bow_pressure", "touch_ratio"),
        ),
    },
    "reed": {
        "Bore": ("bore", "pitch_hz", "bell_hz"),
        "Blowing": ("pressure_pa", "noise", "release_s", "embouchure_st"),
        "Reed": ("reed_hz", "reed_q", "rest_mm", "mouth_length_mm", "bore_length_mm", "channel_length_mm"),
    },
    "network": {
        "Tone": ("transpose_st", "decay_ratio", "hardness"),
        "Hand": ("touch_ratio", "touch_pin_ratio", "touch_loss_per_s", "press_db"),
    },
}


def grouped(kind: str, keys: Iterable[str]) -> dict[str, list[str]]:
    """Returns these keys under their headings, in the order to show them. No group is empty, and no key is left out."""
    keys = list(keys)
    groups = {
        heading: [key for key in members if key in keys] for heading, members in (_GROUPS.get(kind, {}) | _MIX).items()
    }
    groups[OTHER] = [key for key in keys if not any(key in members for members in groups.values())]
    return {heading: members for heading, members in groups.items() if members}
