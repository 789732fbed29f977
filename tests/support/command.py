"""The real command, in a process of its own."""

import socket
import subprocess
import sys
from contextlib import contextmanager

COMMAND = [sys.executable, "-m", "drumsurface"]
TIMEOUT_S = 180  # the first run compiles


def run(*arguments, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=TIMEOUT_S, check=False, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def succeed(*arguments, **options):
    done = run(*arguments, **options)
    assert done.returncode == 0, done.stderr
    return done


def refusal(*arguments, **options):
    done = run(*arguments, **options)
    assert done.returncode == 2, done.stderr
    return done.stderr


@contextmanager
def running(*arguments, until="Ctrl-C"):
    """Yields the process once it has printed a line with `until` in it."""
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for_line(process, until)
            yield process
        finally:
            process.kill()


def wait_for_line(process, text):
    lines = []
    for line in process.stderr:
        lines.append(line)
        if text in line:
            return line
    raise AssertionError(f"it ended before saying {text!r}:\n{''.join(lines)}")


def finish(process, code=0):
    """Waits for the end, and returns the rest of what it said."""
    process.wait(TIMEOUT_S)
    said = process.stderr.read()
    assert process.returncode == code, said
    assert "Traceback" not in said, said
    return said


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
