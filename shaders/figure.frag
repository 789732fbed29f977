noperspective in vec2 offset;
flat in vec2 extent;
in vec3 colour;

out vec4 pixel;

void main() {
    float away = length(vec2(offset.x - clamp(offset.x, 0.0, extent.x), offset.y));
    float roundness = 1.0 - 0.3 * min(away / extent.y, 1.0) * min(away / extent.y, 1.0);
    pixel = vec4(colour * roundness, clamp(extent.y + 0.5 - away, 0.0, 1.0));
}
