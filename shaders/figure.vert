// One line of a figure, as a quad on the screen with room for round ends. A bead is a line of no length.

uniform float relief;  // the height of full motion
uniform float height;  // and of the figure at rest
uniform float radius;
uniform bool are_beads;

in vec4 one;  // x and y within the zone, the height at rest, and the motion
in float role;
in vec4 other;

noperspective out vec2 offset;  // in pixels, along the line from its start and across it
flat out vec2 extent;  // its length and its radius
out vec3 colour;

const float LIFT = 0.03;  // of the height, so that it clears the board
const float THINNEST_PX = 0.55;
const vec3 ROLES[4] = vec3[](WAVE, BRASS, AMBER, IVORY);  // plain, fixed, driven, heard

vec3 on_screen(vec4 end) {
    vec4 clip = project(vec3((2.0 * end.xy - 1.0) * zone.zw, (LIFT + end.z) * height + end.w * relief));
    return vec3(clip.xy / clip.w * window_size / 2.0, clip.w);
}

void main() {
    vec3 start = on_screen(one), stop = on_screen(other);
    float at_stop = float(gl_VertexID >> 1), side = float(gl_VertexID & 1) * 2.0 - 1.0;
    float size = are_beads && role > 1.5 ? 1.6 : 1.0;
    extent = vec2(distance(start.xy, stop.xy), max(size * radius * framing.z / start.z, THINNEST_PX));
    vec2 along = extent.x > 1e-3 ? (stop.xy - start.xy) / extent.x : vec2(1.0, 0.0);
    float reach = extent.y + 1.0;
    offset = vec2(mix(-reach, extent.x + reach, at_stop), side * reach);
    gl_Position = vec4((start.xy + along * offset.x + vec2(-along.y, along.x) * offset.y) * 2.0 / window_size, 0.0, 1.0);

    float swing = min(abs(mix(one.w, other.w, at_stop)) * 1.6, 1.0);
    colour = mix(mix(SKIN, WAVE, are_beads ? 0.7 : 0.45), mix(WAVE, IVORY, swing * swing), swing);
    if (are_beads && role > 0.5) {
        colour = ROLES[min(int(role + 0.5), 3)];
    }
}
