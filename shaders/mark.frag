// Text from the atlas, or a rounded box with smooth edges: filled, or outlined if it has a line width.

uniform sampler2D atlas;

in vec2 from_centre;
in float opacity;
flat in vec3 ink;
flat in vec4 outline;  // half width, half height, corner radius, line width
flat in vec2 text_centre;

out vec4 pixel;

void main() {
    float cover;
    if (text_centre.x >= 0.0) {
        cover = texelFetch(atlas, ivec2(text_centre + from_centre), 0).r;
        cover *= 1.3 - 0.3 * cover;  // light type on a dark ground looks thinner than it is
    } else {
        vec2 past = abs(from_centre) - outline.xy + outline.z;
        float outside = length(max(past, 0.0)) + min(max(past.x, past.y), 0.0) - outline.z;
        cover = clamp(0.5 - outside, 0.0, 1.0);
        if (outline.w > 0.0) {
            cover *= clamp(outside + outline.w + 0.5, 0.0, 1.0);
        }
    }
    pixel = vec4(ink, opacity * cover);
}
