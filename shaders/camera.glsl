// The same projection as view/pad/camera.py, which finds the place under the pointer.
// In the world, x runs right, y toward the player and z up, and the pad's longer side is 1.

uniform vec2 window_size;
uniform vec3 framing;  // the pixel at the pad's centre, and the pixels in a unit there
uniform vec3 lens;  // sine and cosine of the elevation, and the strength of the perspective
uniform vec4 zone;  // of the part being drawn: its centre, and half its size

vec4 project(vec3 from_zone) {
    vec3 world = from_zone + vec3(zone.xy, 0.0);
    float depth = 1.0 - lens.z * (world.y * lens.y + world.z * lens.x);
    vec2 pixel = framing.xy + framing.z * vec2(world.x, world.y * lens.x - world.z * lens.y) / depth;
    return vec4((pixel / window_size * 2.0 - 1.0) * vec2(1.0, -1.0), 0.0, 1.0) * depth;
}
