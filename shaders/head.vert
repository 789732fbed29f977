#version 330 core
// One quad over the drum. Lengths are pixels, and y runs down the window as it does on the pad.

uniform vec2 window_size;
uniform vec4 head_box;  // left, top, width, height
uniform float margin;

out vec2 from_centre;

void main() {
    vec2 corner = vec2(gl_VertexID & 1, gl_VertexID >> 1) * 2.0 - 1.0;
    from_centre = corner * (head_box.zw / 2.0 + margin);
    vec2 pixel = head_box.xy + head_box.zw / 2.0 + from_centre;
    gl_Position = vec4((pixel / window_size * 2.0 - 1.0) * vec2(1.0, -1.0), 0.0, 1.0);
}
