// The lit skin. It has no loop, pow or sin, to stay quick on a software renderer.

uniform sampler2D surface;  // slope along x, slope along y, height, glow
uniform bool is_round;
uniform vec2 weave;  // threads from the centre to each edge

in vec2 place;
in vec2 steepness;

out vec4 pixel;

const vec3 LIGHT = vec3(-0.55, -0.50, 0.67);  // from the far left
const vec3 HALFWAY = vec3(-0.27, -0.20, 0.942);
const vec3 WARM_HALFWAY = vec3(0.52, 0.42, 0.744);  // a low lamp at the player's right

float gloss(vec3 normal, vec3 halfway) {
    float shine = max(dot(normal, halfway), 0.0);
    shine *= shine;
    shine *= shine;
    shine *= shine;
    shine *= shine;
    return shine * shine;
}

void main() {
    vec4 field = texture(surface, place / 2.0 + 0.5);
    vec3 normal = normalize(vec3(-field.xy * steepness, 1.0));
    vec2 from_lamp = place + vec2(0.3, 0.35);
    float lamp = 1.15 / (1.0 + 0.45 * dot(from_lamp, from_lamp));
    float lit = max(dot(normal, LIGHT), 0.0);
    vec3 colour = SKIN * (0.3 + 1.55 * lit * lit) * lamp;

    // Crests and troughs brighten nearly alike: they swap from frame to frame, and the head must not strobe.
    float swing = abs(field.z) + 0.25 * field.z;
    colour += WAVE * (0.24 * swing + 0.34 * gloss(normal, HALFWAY) * lamp);
    colour += BRASS * 0.22 * gloss(normal, WARM_HALFWAY);

    vec2 threads = place * weave;
    vec2 spacing = fwidth(threads);
    vec2 line = clamp(1.0 - abs(fract(threads + 0.5) - 0.5) / max(spacing, 0.035), 0.0, 1.0);
    colour += WAVE * max(line.x, line.y) * (0.08 + 0.4 * swing) * clamp(1.4 - 4.0 * spacing.y, 0.0, 1.0);

    float reach = is_round ? length(place) : max(abs(place.x), abs(place.y));
    float shade = clamp((reach - 0.8) / 0.15, 0.0, 1.0);
    colour *= 1.0 - 0.5 * shade * shade;

    colour *= 1.0 - 0.9 * clamp(-4.0 * field.w - 1.5, 0.0, 1.0);
    float glow = max(field.w, 0.0) * 1.8 / (max(field.w, 0.0) + 0.8);
    float dither = (fract(dot(gl_FragCoord.xy, vec2(0.7549, 0.5698))) - 0.5) / 255.0;  // dark slopes would band
    pixel = vec4(colour * (1.0 - glow) * (1.0 - glow) + mix(AMBER * AMBER, AMBER, sqrt(glow)) * glow * 1.3 + dither, 1.0);
}
