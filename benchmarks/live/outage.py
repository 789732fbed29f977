"""The time from starting a JACK server that was killed to hearing the drum through it again."""

import time
from contextlib import ExitStack

from benchmarks.live.rig import free_udp_port, jack_server, playing, tap_until_heard, wait_for_line

DOWN_S = (0.0, 0.5, 1.0, 3.0, 6.0)


if __name__ == "__main__":
    port = free_udp_port()
    with ExitStack() as stack:
        server = stack.enter_context(jack_server())
        play = stack.enter_context(playing("--no-window", "--input", f"t3d:{port}"))
        for down_s in DOWN_S:
            server.kill()
            server.wait()
            time.sleep(down_s)
            started = time.perf_counter()
            server = stack.enter_context(jack_server(0))
            wait_for_line(play, b"is back")
            tap_until_heard(port)
            print(f"down for {down_s:g} s: heard {time.perf_counter() - started:.2f} s after the server was started")
