// A grid over the head, lifted by its motion. Rows come from far to near, so no depth buffer is needed.

uniform sampler2D surface;  // slope along x, slope along y, height, glow
uniform bool is_round;
uniform float relief;  // the height of full motion
uniform float inset;  // the skin ends under the hoop

in vec2 corner;  // -1 to 1

out vec2 place;  // -1 to 1 over the zone
out vec2 steepness;

void main() {
    vec2 disc = corner * sqrt(1.0 - corner.yx * corner.yx / 2.0);
    place = (is_round ? disc : corner) * (1.0 - inset / zone.zw);
    steepness = relief / (2.0 * zone.zw);
    vec2 free = clamp(7.0 * (1.0 - abs(corner)), 0.0, 1.0);
    float height = textureLod(surface, place / 2.0 + 0.5, 0.0).z * min(free.x, free.y);
    gl_Position = project(vec3(place * zone.zw, relief * height));
}
