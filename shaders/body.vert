// A band around a head: its hoop, or the shell below. The outline is four arcs, joined by straight sides.

uniform bool is_round;
uniform vec4 band;  // the inset from the zone's edge and the height, at one edge of the band and at the other
uniform int arc_steps;

out float across;  // 0 to 1 over the band
out float around;  // turns along the outline, for the lacing
out vec2 outward;

const float QUARTER = 1.5707963;

void main() {
    int step = gl_VertexID / 2;
    int arc = step / (arc_steps + 1);
    float turn = float(arc) + float(step % (arc_steps + 1)) / float(arc_steps);
    vec2 direction = vec2(cos(turn * QUARTER), sin(turn * QUARTER));
    vec2 side = vec2(arc % 4 == 1 || arc == 2 ? -1.0 : 1.0, arc % 4 < 2 ? 1.0 : -1.0);
    across = float(gl_VertexID & 1);
    vec2 edge = mix(band.xy, band.zw, across);
    vec2 radii = is_round ? zone.zw : vec2(max(0.1 * min(zone.z, zone.w), edge.x));
    outward = normalize(direction / radii);
    vec2 point = side * (zone.zw - radii) + radii * direction - outward * edge.x;
    around = is_round ? turn / 4.0 : (side.x * (zone.z - radii.x) + radii.x * direction.x) / (8.0 * min(zone.z, zone.w));
    gl_Position = project(vec3(point, edge.y));
}
