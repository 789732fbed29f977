// One quad for each rounded box or piece of text. Lengths are pixels, from the top left.

uniform vec2 window_size;

in vec4 box;  // left, top, width, height
in vec4 colour;
in vec4 form;  // corner radius, line width, angle, squash
in float fade;
in vec2 lettering;  // where its text lies in the atlas; negative for a shape

out vec2 from_centre;
out float opacity;
flat out vec3 ink;
flat out vec4 outline;  // half width, half height, corner radius, line width
flat out vec2 text_centre;

void main() {
    vec2 corner = vec2(gl_VertexID & 1, gl_VertexID >> 1) * 2.0 - 1.0;
    bool is_text = lettering.x >= 0.0;
    from_centre = corner * (box.zw / 2.0 + (is_text ? 0.0 : 1.0));  // a pixel more, for the smoothed edge
    ink = colour.rgb;
    opacity = colour.a * (1.0 - fade * (corner.y + 1.0) / 2.0);
    outline = vec4(box.zw / 2.0, min(form.x, min(box.z, box.w) / 2.0), form.y);
    text_centre = is_text ? lettering + box.zw / 2.0 : lettering;
    vec2 along = vec2(cos(form.z), sin(form.z));
    vec2 turned = from_centre.x * along + from_centre.y * vec2(-along.y, along.x);
    vec2 pixel = box.xy + box.zw / 2.0 + turned * vec2(1.0, form.w);
    gl_Position = vec4((pixel / window_size * 2.0 - 1.0) * vec2(1.0, -1.0), 0.0, 1.0);
}
