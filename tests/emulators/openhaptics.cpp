// Stands in for libHD.so under the real pyOpenHaptics. It logs each force, and refuses calls made out of order.
#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <thread>

struct ErrorInfo { unsigned code; int internal; unsigned device; };
static unsigned (*callback)(void *);
static std::atomic<bool> running, framed, enabled;
static std::thread scheduler;
static FILE *forces;

static void require(bool truth) { if (!truth) abort(); }

extern "C" {
unsigned hdInitDevice(const char *name) {
    forces = fopen(getenv("HD_LOG"), "a");
    return strcmp(name, "Default Device") ? 0xFFFFFFFF : 0;
}
void hdDisableDevice(unsigned) { require(!running); fclose(forces); }
void hdEnable(unsigned what) { enabled = what == 0x4000; }
unsigned hdGetCurrentDevice() { return 0; }
void hdBeginFrame(unsigned) { require(!framed); framed = true; }
void hdEndFrame(unsigned) { require(framed); framed = false; }
ErrorInfo hdGetError() { return {0, 0, 0}; }
void hdGetIntegerv(unsigned what, int *value) { require(framed && what == 0x2000); *value = 1; }
void hdGetDoublev(unsigned what, double *matrix) {
    require(framed && what == 0x2052);
    matrix[12] = 30, matrix[13] = 5, matrix[14] = -12;
}
void hdSetDoublev(unsigned what, const double *force) {
    require(framed && enabled && what == 0x2700);
    fprintf(forces, "%g %g %g\n", force[0], force[1], force[2]);
}
unsigned long hdScheduleAsynchronous(unsigned (*function)(void *), void *, unsigned short) { callback = function; return 1; }
void hdStartScheduler() {
    running = true;
    scheduler = std::thread([] {
        while (running && callback(nullptr)) std::this_thread::sleep_for(std::chrono::milliseconds(1));
    });
}
void hdStopScheduler() { running = false; scheduler.join(); }
}
