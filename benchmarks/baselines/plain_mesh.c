/* The speed baseline: a nine-point mesh with per-junction damping and excitation, left to the compiler's vectoriser.
   Takes the grid, and prints junction updates a second and a checksum. plain_mesh.py builds and runs it. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static void step(int n, int pitch, const float *restrict now, float *restrict before,
                 const float *restrict keep, const float *restrict push) {
    for (int y = 1; y <= n; y++) {
        const float *up = now + (y - 1) * pitch + 16, *mid = up + pitch, *down = mid + pitch;
        const float *k = keep + y * pitch + 16, *p = push + y * pitch + 16;
        float *out = before + y * pitch + 16;
        for (int x = 0; x < n; x++) {
            float sum = .312f * (up[x] + down[x] + mid[x - 1] + mid[x + 1]) +
                        .094f * (up[x - 1] + up[x + 1] + down[x - 1] + down[x + 1]) + .376f * mid[x];
            out[x] = k[x] * (sum + p[x]) - (2 * k[x] - 1) * out[x];
        }
    }
}

static float *field(size_t cells, float value) {
    float *f = aligned_alloc(64, (cells * 4 + 63) / 64 * 64);
    for (size_t i = 0; i < cells; i++) f[i] = value;
    return f;
}

int main(int argc, char **argv) {
    int n = atoi(argv[1]), pitch = n + 16;
    size_t cells = (size_t)(n + 3) * pitch + 64;
    float *u = field(cells, 0), *v = field(cells, 0), *keep = field(cells, .99999f), *push = field(cells, 0), heard = 0;
    long steps = 2000000000L / (n * n);
    u[n / 3 * pitch + 16 + n / 3] = 1;
    clock_t start = clock();
    for (long i = 0; i < steps; i += 2) {
        step(n, pitch, u, v, keep, push);
        step(n, pitch, v, u, keep, push);
        heard += u[5 * pitch + 21];
    }
    printf("%g %g\n", (double)steps * n * n * CLOCKS_PER_SEC / (clock() - start), heard);
}
