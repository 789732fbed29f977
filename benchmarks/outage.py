"""The time from starting a JACK server that was killed to hearing the drum through it again."""

import time
from contextlib import ExitStack

import jack
import numpy as np
from pythonosc.udp_client import SimpleUDPClient
from stage import free_udp_port, jack_server, playing, wait_for_line

DOWN_S = (0.0, 0.5, 1.0, 3.0, 6.0)
HEARD_LEVEL = 0.01


def tap_until_heard(port: int) -> None:
    client, pad, peaks = jack.Client("listener", no_start_server=True), SimpleUDPClient("127.0.0.1", port), [0.0]
    ear = client.inports.register("in")
    client.set_process_callback(lambda _: peaks.append(np.abs(ear.get_array()).max()))
    with client:
        client.connect(client.get_all_connections("system:playback_1")[0], ear)
        while max(peaks) < HEARD_LEVEL:
            for force in (0.7, 0.0):
                pad.send_message("/t3d/tch1", [0.5, 0.6, force, 60.0])
                time.sleep(0.015)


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
