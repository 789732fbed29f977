#version 330 core
// One quad per rounded box. Lengths are pixels, from the top left.

uniform vec2 window_size;

in vec4 box;  // left, top, width, height
in vec4 colour;
in vec2 corner_and_line;

out vec2 from_centre;
flat out vec4 ink;
flat out vec4 outline;  // half width, half height, corner radius, line width

void main() {
    vec2 corner = vec2(gl_VertexID & 1, gl_VertexID >> 1) * 2.0 - 1.0;
    from_centre = corner * (box.zw / 2.0 + 1.0);  // a pixel more, for the smoothed edge
    ink = colour;
    outline = vec4(box.zw / 2.0, corner_and_line);
    vec2 pixel = box.xy + box.zw / 2.0 + from_centre;
    gl_Position = vec4((pixel / window_size * 2.0 - 1.0) * vec2(1.0, -1.0), 0.0, 1.0);
}
