#version 330 core
// The drum from above: a lit skin in a brass hoop. It has no loop, pow or sin, to stay quick on a software renderer.

uniform sampler2D surface;  // slope along x, slope along y, height, glow
uniform vec4 head_box;
uniform float rim_width;
uniform bool is_round;
uniform vec3 background, skin, wave, brass, amber, ivory;

in vec2 from_centre;
out vec4 pixel;

const vec3 LIGHT = vec3(-0.48, -0.60, 0.64);  // from the far left
const vec3 HALFWAY = vec3(-0.265, -0.331, 0.906);  // between the light and the eye
const float RELIEF = 0.06;  // the height of full motion, in widths of the head
const float CONTOURS = 6.0;  // lines between rest and full motion

// The direction away from the head, and the pixels past its edge.
vec3 edge(vec2 half_size) {
    if (is_round) {
        vec2 unit = from_centre / half_size;
        float radius = max(length(unit), 1e-4);
        vec2 gradient = unit / half_size / radius;
        float steepness = max(length(gradient), 1e-6);
        return vec3(gradient / steepness, (radius - 1.0) / steepness);
    }
    float corner = 0.4 * rim_width;
    vec2 past = abs(from_centre) - half_size + corner;
    vec2 outside = max(past, 1e-4);
    return vec3(normalize(outside) * sign(from_centre), length(outside) + min(max(past.x, past.y), 0.0) - corner);
}

float gloss(vec3 normal) {
    float shine = max(dot(normal, HALFWAY), 0.0);
    shine *= shine;
    shine *= shine;
    shine *= shine;
    shine *= shine;
    return shine * shine;
}

vec3 skin_colour(vec2 pad, float past_edge) {
    vec4 field = texture(surface, pad + 0.5);
    vec2 slope = field.xy * RELIEF * min(head_box.z, head_box.w) / head_box.zw;
    vec3 normal = normalize(vec3(-slope, 1.0));
    vec2 from_lamp = pad + vec2(0.14, 0.18);
    float lamp = 1.12 / (1.0 + 1.5 * dot(from_lamp, from_lamp));
    vec3 colour = skin * (0.25 + 1.25 * max(dot(normal, LIGHT), 0.0)) * lamp;

    // Crests and troughs brighten alike: they swap from frame to frame, and the head must not strobe.
    float swing = abs(field.z);
    colour += wave * (0.3 * swing + 0.3 * gloss(normal));
    float level = field.z * CONTOURS;
    float spacing = max(length(field.xy / head_box.zw) * CONTOURS, 1e-5);
    float line = clamp(0.5 + 0.025 * rim_width - abs(fract(level) - 0.5) / spacing, 0.0, 1.0);
    colour += wave * line * 0.24 * clamp(1.0 - 3.0 * spacing, 0.0, 1.0);

    float shade = clamp(1.0 + past_edge / (1.6 * rim_width), 0.0, 1.0);
    colour *= 1.0 - 0.5 * shade * shade;

    float glow = field.w * 1.8 / (field.w + 0.8);
    float dither = (fract(dot(gl_FragCoord.xy, vec2(0.7549, 0.5698))) - 0.5) / 255.0;  // dark slopes would band
    return mix(colour, amber, 0.85 * glow) + ivory * 0.22 * glow * glow * field.w + dither;
}

vec3 hoop_colour(vec2 outward, float across) {
    float tilt = clamp(across * 2.0 - 1.0, -1.0, 1.0) * 0.85;
    vec3 normal = vec3(outward * tilt, sqrt(1.0 - tilt * tilt));
    float lit = max(dot(normal, LIGHT), 0.0);
    return brass * (0.16 + 0.68 * lit * lit) + ivory * 0.3 * gloss(normal);
}

void main() {
    vec3 outward = edge(head_box.zw / 2.0);
    float past = outward.z;
    float hoop = 0.55 * rim_width;
    float halo = clamp(1.0 - (past - rim_width) / (0.5 * rim_width), 0.0, 1.0);
    vec3 shell = mix(background, brass, 0.13 + 0.07 * dot(outward.xy, LIGHT.xy)) * (0.2 + 0.8 * past / rim_width);

    vec3 colour = skin_colour(from_centre / head_box.zw, past);
    colour = mix(colour, hoop_colour(outward.xy, past / hoop), clamp(past + 0.5, 0.0, 1.0));
    colour = mix(colour, shell, clamp(past - hoop + 0.5, 0.0, 1.0));
    colour = mix(colour, background * (1.0 - 0.6 * halo * halo), clamp(past - rim_width + 0.5, 0.0, 1.0));
    pixel = vec4(colour, 1.0);
}
