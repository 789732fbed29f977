// STK's Mesh2D at its largest, struck ten times a second. Prints junction updates a second and a checksum.
#include <cstdio>
#include <ctime>
#include <stk/Mesh2D.h>

int main() {
    const long samples = 2400000, stroke_samples = 4800;
    stk::Mesh2D mesh(stk::NXMAX, stk::NYMAX);
    double heard = 0;
    std::clock_t start = std::clock();
    for (long sample = 0; sample < samples; sample++) heard += mesh.inputTick(sample % stroke_samples == 0);
    double seconds = double(std::clock() - start) / CLOCKS_PER_SEC;
    std::printf("%g %g\n", samples * stk::NXMAX * stk::NYMAX / seconds, heard);
}
