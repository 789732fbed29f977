// Times the class that Faust puts in below. Prints junction updates a second and a checksum.
#include <cstdio>
#include <ctime>
#include <faust/dsp/dsp.h>
#include <faust/gui/UI.h>
#include <faust/gui/meta.h>

<<includeIntrinsic>>
<<includeclass>>

int main() {
    const int junctions = 20 * 20, frames = 4096, blocks = 200;
    static mydsp mesh;
    static float out[frames], *outs[] = {out};
    double heard = 0;
    mesh.init(48000);
    std::clock_t start = std::clock();
    for (int block = 0; block < blocks; block++) {
        mesh.compute(frames, nullptr, outs);
        heard += out[0];
    }
    double seconds = double(std::clock() - start) / CLOCKS_PER_SEC;
    std::printf("%g %g\n", double(junctions) * frames * blocks / seconds, heard);
}
