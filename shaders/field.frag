// A field of values as colours, in a thin outline.

uniform sampler2D field;
uniform bool is_round;
uniform int style;

in vec2 place;
flat in vec2 half_size;

out vec4 pixel;

const int PATTERN = 0;  // how far each place swings, and the force on it
const int HEAT = 1;  // the force, which is the second value
const int CELLS = 2;  // a sensor's readings, cell by cell
const int COVERAGE = 3;  // what has been rubbed, and the force
const float CONTOURS = 9.0;

vec3 heat(float force) {
    vec3 colour = mix(PANEL, SLATE, clamp(force * 12.0, 0.0, 1.0));
    colour = mix(colour, AMBER * AMBER * 0.7, clamp(force * 4.0 - 0.3, 0.0, 1.0));
    colour = mix(colour, AMBER, clamp(force * 2.6 - 0.8, 0.0, 1.0));
    return mix(colour, IVORY, clamp(force * 4.0 - 3.1, 0.0, 1.0));
}

vec3 pattern(float swing) {
    vec3 colour = mix(PANEL, SKIN * 1.2, clamp(swing * 2.6 - 0.4, 0.0, 1.0));
    colour = mix(colour, WAVE, clamp(swing * 2.0 - 0.9, 0.0, 1.0));
    float level = swing * CONTOURS;
    float spacing = max(length(vec2(dFdx(level), dFdy(level))), 1e-5);
    float line = clamp(0.75 + half_size.y / 900.0 - abs(fract(level) - 0.5) / spacing, 0.0, 1.0);
    return mix(colour, mix(WAVE, IVORY, swing), line * (0.25 + 0.4 * swing) * clamp(1.0 - 2.5 * spacing, 0.0, 1.0));
}

void main() {
    vec2 values = texture(field, place / 2.0 + 0.5).xy;
    vec3 colour;
    if (style == PATTERN) {
        float glow = 1.8 * values.y / (values.y + 0.8);
        colour = mix(pattern(values.x), mix(AMBER * AMBER, AMBER, glow), glow * (2.0 - glow));
    } else if (style == HEAT) {
        colour = heat(values.y);
    } else if (style == CELLS) {
        vec2 cells = vec2(textureSize(field, 0));
        vec2 cell_pixels = 2.0 * half_size / cells;
        vec2 within = (0.5 - abs(fract((place / 2.0 + 0.5) * cells) - 0.5)) * cell_pixels;
        float gap = clamp(1.0 - min(within.x, within.y), 0.0, 1.0) * clamp(cell_pixels.x / 3.0 - 1.0, 0.0, 1.0);
        colour = mix(heat(values.x), BACKGROUND, 0.8 * gap);
    } else {
        colour = mix(mix(SLATE, WAVE, 0.55 * values.x), AMBER, sqrt(values.y));
    }

    float shorter = min(half_size.x, half_size.y);
    float radius = max(length(place), 1e-4);
    vec2 past = (abs(place) - 1.0) * half_size + 0.04 * shorter;
    float outside = is_round ? (radius - 1.0) * radius / max(length(place / half_size), 1e-9)
                             : length(max(past, 0.0)) + min(max(past.x, past.y), 0.0) - 0.04 * shorter;
    float rim = clamp(outside + 2.0 + shorter / 130.0, 0.0, 1.0);
    colour = mix(colour, style == PATTERN ? BRASS * 0.7 : SLATE * 1.3, rim);
    pixel = vec4(colour, clamp(-outside, 0.0, 1.0));
}
