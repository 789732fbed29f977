"""How a head takes a strike: how loud, how bright, and how much of it is heard directly."""

import math

from drumsurface.dsp.haptic_junction import DrivingPoint
from drumsurface.dsp.pan import linear_pan
from drumsurface.mesh.head import Head, Point
from drumsurface.surface.force_matrix import onto_head
from drumsurface.surface.gesture import Strike
from drumsurface.surface.strikes import USUAL_FRAME_S
from drumsurface.voices.drum.contact import HEAD_MASS, SKIN_HZ, SKIN_TIME_S, Collision, head_under
from drumsurface.voices.drum.exciter import StrikeForce
from drumsurface.voices.drum.settings import OFF_DB, MembraneSettings
from drumsurface.voices.drum.top_ups import SizedStrike
from drumsurface.voices.settings import amplitude

STRIKE_GAIN = 0.4
CONTACT_GAIN = 0.5
HEARD_PLACE = (0.5, 0.8)
HEARD_PITCH_HZ = 140.0  # a head of this pitch gives back a rub about as loudly as the microphone hears it

# A strike's bandwidth, in multiples of the pitch, is this for a fingertip at the centre at the usual speed.
FINGERTIP_BANDWIDTH = 8.0
FINGERTIP_RADIUS = 0.04
MIN_RADIUS = 0.015
USUAL_SPEED_PER_S = 60.0
MAX_SPEED_PER_S = 250.0
SPEED_EXPONENT = 0.25
USUAL_STRENGTH = 0.7  # by Hertz's law, a contact whose force grows as a power of its depth is shorter when harder
RADIUS_EXPONENT = -1.0
RIM_STIFFENING = 4.0  # the head gives less near the rim, so contact there is shorter
MIN_BANDWIDTH = 1.0
LOUDNESS_EXPONENT = -0.5  # a wider band wakes more modes, and would otherwise be far louder
MASS_EXPONENT = 1.5  # of the radius: a whole hand weighs more than a finger
LEAST_MASS_RATIO, LEAST_SPEED = 0.002, 0.01
CONTACT_PAN = 0.6

# A wave is tallest where it starts, so a stroke beside a pickup is eased, or even a light one would meet the limiter.
PICKUP_REACH = 0.16
NEAREST_PICKUP = 0.025

# A haptic handle holds four junctions, which give no more than a disc of this radius would.
HELD_RADIUS_JUNCTIONS = 0.15
HELD_FORCE_GAIN = 0.3
HELD_OVER_CONTACT = 0.5  # a head that pushes back is given about twice the `strike_db` for the same loudness
HELD_BOW_SPEED = 2.0
HELD_BOW_GRIP = 3.0
HELD_SETTLING_S = 4.0


def hardness_of(strike: Strike) -> float:
    """Returns how hard the contact is, where a fingertip at the usual speed is 1."""
    faster = math.pow(min(strike.speed, MAX_SPEED_PER_S) / USUAL_SPEED_PER_S, SPEED_EXPONENT)
    return faster * math.pow(max(strike.radius, MIN_RADIUS) / FINGERTIP_RADIUS, RADIUS_EXPONENT)


def point_of(head: Head, x: float, y: float) -> Point:
    """Returns where a force lands. A junction that carries paste moves less under it, and so has less weight."""
    point = head.point(*onto_head(x, y, circular=head.shape == "circle"))
    if not head.skin.loads:
        return point
    corners = zip(*point, strict=True)
    return point._replace(weights=tuple(weight * head.mobility.item(row, column) for row, column, weight in corners))


def strike_force(sized: SizedStrike, head: Head, settings: MembraneSettings, rate: int) -> StrikeForce:
    strike, share, attack = sized
    strength = strike.strength * math.pow(strike.strength / USUAL_STRENGTH or 1.0, settings.force_exponent - 1)
    if least := settings.softest_tone:
        strike = strike._replace(strength=max(strike.strength, least), speed=max(strike.speed, least / USUAL_FRAME_S))
    x, y = onto_head(strike.x, strike.y, circular=head.shape == "circle")
    outward = head.reach(x, y) ** 2
    contact = _contact(strike, min(head.reach(x, y), 1.0), settings, rate, attack) if has_contact(settings) else None
    harder = math.pow(
        strike.strength / USUAL_STRENGTH, (settings.contact_exponent - 1) / (settings.contact_exponent + 1)
    )
    bandwidth = FINGERTIP_BANDWIDTH * settings.strike_hardness * hardness_of(strike) * harder
    # A contact's pulse has its own bandwidth and level, so for its gains it counts as a usual stroke.
    bandwidth = FINGERTIP_BANDWIDTH if contact else max(MIN_BANDWIDTH, bandwidth * (1 + RIM_STIFFENING * outward))
    per_junction = STRIKE_GAIN * head.strike_area * math.pow(bandwidth, LOUDNESS_EXPONENT)
    air = attack * CONTACT_GAIN * amplitude(settings.contact_db) / per_junction
    left, right = linear_pan(CONTACT_PAN * (2 * x - 1))
    distance = max(min(math.dist((x, y), pickup) for pickup in settings.pickups), NEAREST_PICKUP)
    nearness = 1.0 if settings.listener_m else math.sqrt(min(distance / PICKUP_REACH, 1.0))
    gain = share * strength * amplitude(settings.strike_db + settings.rim_db * outward) * per_junction * nearness
    knock = math.pow(bandwidth, LOUDNESS_EXPONENT) / per_junction * math.sqrt(FINGERTIP_BANDWIDTH)
    sides, knocks = (air * left, air * right), (knock * (1 - outward), knock * outward)
    return StrikeForce(
        strike.touch,
        strike.first,
        (x, y),
        point_of(head, x, y),
        gain,
        bandwidth * settings.pitch_hz,
        sides,
        knocks,
        contact,
    )


def heard_force(head: Head, settings: MembraneSettings, rate: int) -> StrikeForce:
    """Returns how a microphone's sound acts on the head, which is as a usual fingertip's force would.

    Its gains serve at every place, or the sound would click as it moved.
    """
    usual = Strike(0, *HEARD_PLACE, USUAL_STRENGTH, USUAL_SPEED_PER_S, FINGERTIP_RADIUS, first=True)
    share = math.tau * math.sqrt(HEARD_PITCH_HZ * settings.pitch_hz) / rate
    return strike_force(SizedStrike(usual, share), head, settings, rate)


def has_contact(settings: MembraneSettings) -> bool:
    """Whether the head pushes back on a strike. A recorded strike has its own shape."""
    return bool(settings.hand_mass_ratio and not settings.strike_file)


def _contact(strike: Strike, reach: float, settings: MembraneSettings, rate: int, attack: float) -> Collision:
    radius, hardness = max(strike.radius, MIN_RADIUS), settings.strike_hardness * hardness_of(strike)
    size = radius / FINGERTIP_RADIUS
    return Collision(
        math.tau * settings.pitch_hz / rate,
        HEAD_MASS * max(settings.hand_mass_ratio, LEAST_MASS_RATIO) * math.pow(size, MASS_EXPONENT),
        *head_under(radius, reach),
        flesh_rate=max(FINGERTIP_BANDWIDTH * hardness, MIN_BANDWIDTH / 2),
        exponent=float(settings.contact_exponent),
        speed=max(strike.strength / USUAL_STRENGTH, LEAST_SPEED),
        reach=reach,
        roughness=attack * amplitude(settings.skin_db) * (settings.skin_db > OFF_DB),
        skin_turn=math.tau * SKIN_HZ * math.sqrt(max(hardness_of(strike), LEAST_SPEED)) / rate,
        skin_keep=math.exp(-1 / (SKIN_TIME_S * rate)),
    )


def driving_point_of(head: Head, settings: MembraneSettings, mesh_rate: float) -> DrivingPoint:
    """Returns how a point of the head answers a haptic handle's force."""
    turn = math.tau * settings.pitch_hz / mesh_rate
    compliance = math.log(max(head.size) / HELD_RADIUS_JUNCTIONS) / math.tau * head.lowest_eigenvalue / turn**2
    impedance = 1 / (compliance * turn)
    strength = amplitude(settings.strike_db) * (HELD_OVER_CONTACT if has_contact(settings) else 1.0)
    return DrivingPoint(
        step_s=1 / mesh_rate,
        force=HELD_FORCE_GAIN * strength * turn * math.prod(head.size),
        compliance=compliance,
        impedance=impedance,
        bow_speed=HELD_BOW_SPEED * strength,
        bow_grip=HELD_BOW_GRIP * HELD_BOW_SPEED * strength * impedance,
        release_hz=FINGERTIP_BANDWIDTH * settings.strike_hardness * settings.pitch_hz,
        settling_s=HELD_SETTLING_S,
    )
