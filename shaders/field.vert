// One quad, flat on a zone of the pad.

out vec2 place;  // -1 to 1 over the zone
flat out vec2 half_size;  // pixels

void main() {
    place = vec2(gl_VertexID & 1, gl_VertexID >> 1) * 2.0 - 1.0;
    half_size = zone.zw * framing.z;
    gl_Position = project(vec3(place * zone.zw, 0.0));
}
