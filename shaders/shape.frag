#version 330 core
// A rounded box with smooth edges: filled, or outlined if it has a line width.

in vec2 from_centre;
flat in vec4 ink;
flat in vec4 outline;  // half width, half height, corner radius, line width

out vec4 pixel;

void main() {
    vec2 past = abs(from_centre) - outline.xy + outline.z;
    float outside = length(max(past, 0.0)) + min(max(past.x, past.y), 0.0) - outline.z;
    float cover = clamp(0.5 - outside, 0.0, 1.0);
    if (outline.w > 0.0) {
        cover *= clamp(outside + outline.w + 0.5, 0.0, 1.0);
    }
    pixel = vec4(ink.rgb, ink.a * cover);
}
