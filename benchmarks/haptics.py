"""Pushes an emulated FireFader slowly through `plucked-string`, and reports the loop. Run it from the checkout."""

import json
import tempfile
import time
from importlib import import_module
from pathlib import Path

import numpy as np

PUSH_S = 3.0


def main() -> None:
    command, jack, emulator = (
        import_module(f"tests.{name}") for name in ("support.command", "support.jack_server", "emulators.firefader")
    )
    with tempfile.TemporaryDirectory() as folder, jack.jack_server(), emulator.FireFader() as fader:
        stats = Path(folder) / "stats.json"
        flags = "--no-window", "--preset", "plucked-string", "--haptic", f"firefader:{fader.path}", "--stats", stats
        with command.running("play", *flags, "--seconds", PUSH_S + 2) as process:
            time.sleep(1)
            began_s = time.monotonic()
            fader.move(100, 180, PUSH_S)
            command.finish(process)
        times, places, forces, _ = np.array(fader.log).T
        during = times[(times > began_s) & (times < began_s + PUSH_S)]
        print(f"{len(during) / PUSH_S:.0f} exchanges a second; the longest gap {1000 * np.diff(during).max():.1f} ms")
        print(f"force byte {forces.min():.0f} at place {places[forces.argmin()]:.0f}; the last sent {forces[-1]:.0f}")
        report = json.loads(stats.read_text())
        print(report["haptic"], f"underruns {report['underruns']} of {report['blocks']}")


if __name__ == "__main__":
    main()
