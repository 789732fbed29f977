// A brass hoop, or a dark laced shell that fades into the room.

uniform bool is_hoop;
uniform bool is_laced;

in float across;
in float around;
in vec2 outward;

out vec4 pixel;

const vec3 LIGHT = vec3(-0.55, -0.25, 0.797);
const vec3 HALFWAY = vec3(-0.33, 0.30, 0.895);
const float LACES = 22.0;

vec4 hoop() {
    float tilt = (1.0 - 2.0 * across) * 0.9;
    vec3 normal = vec3(normalize(outward) * tilt, sqrt(max(1.0 - tilt * tilt, 0.0)));
    float lit = max(dot(normal, LIGHT), 0.0);
    float shine = max(dot(normal, HALFWAY), 0.0);
    shine *= shine;
    shine *= shine;
    shine *= shine;
    shine *= shine;
    float cover = clamp(min(across, 1.0 - across) / fwidth(across), 0.0, 1.0);
    return vec4(BRASS * (0.2 + 0.66 * lit * lit) + IVORY * 0.34 * shine * shine, cover);
}

vec4 shell() {
    vec2 facing = normalize(outward);
    float lit = max(dot(facing, vec2(-0.6, 0.8)), 0.0);
    float warm = max(dot(facing, vec2(0.85, 0.53)), 0.0);
    vec3 colour = SLATE * (0.35 + 0.8 * lit * lit) + BRASS * 0.07 * warm * warm * warm * warm;
    float zigzag = abs(fract(around * LACES) * 2.0 - 1.0) - across * 0.9;
    float width = fwidth(around * LACES * 2.0) + fwidth(across);
    float lace = clamp(0.8 + (0.018 - abs(zigzag)) / width, 0.0, 1.0);
    colour = mix(colour, BRASS * (0.3 + 0.35 * lit), is_laced ? lace * 0.8 : 0.0);
    colour *= min(0.35 + 4.0 * across, 1.0);
    return vec4(mix(colour, BACKGROUND, across * across), clamp(8.0 * (1.0 - across), 0.0, 1.0));
}

void main() {
    if (is_hoop) {
        pixel = hoop();
    } else {
        pixel = shell();
    }
}
