"""A private PipeWire server and session manager, with one silent sink and no way to reach a sound card."""

import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from tests.support.screen import DEADLINE_S, stop, wait_for
from tests.support.unpacked import alsa_plugin, library_path, package_file

RATE = 48000
SINK = "speakers"
PRIORITY = "{ name = libpipewire-module-rt  flags = [ nofail ] }"
MODULES = ("protocol-native", "client-node", "adapter", "metadata")
SERVER_MODULES = (*MODULES, "spa-node-factory", "access", "link-factory", "session-manager")
PLUGINS = (
    "context.spa-libs = { audio.convert.* = audioconvert/libspa-audioconvert  support.* = support/libspa-support }\n"
)
SERVER = """
context.properties = {{
    core.daemon = true  core.name = pipewire-0  support.dbus = false
    default.clock.rate = {rate}  default.clock.min-quantum = {least_period}
}}
context.objects = [
    {{ factory = spa-node-factory
       args = {{ factory.name = support.node.driver  node.name = dummy  priority.driver = 1 }} }}
    {{ factory = adapter
       args = {{ factory.name = support.null-audio-sink  node.name = {sink}  media.class = Audio/Sink
                 audio.position = [ FL FR ]  priority.driver = 1000 }} }}
]
"""
CLIENT = "context.properties = { support.dbus = false }\n"
MANAGER = """
context.properties = { support.dbus = false  wireplumber.script-engine = lua-scripting }
wireplumber.components = [
    { name = libwireplumber-module-lua-scripting, type = module }
    { name = main.lua, type = config/lua }
    { name = policy.lua, type = config/lua }
]
"""
MANAGER_SCRIPT = 'load_module("metadata")\nload_module("default-nodes", {})\n'  # and no monitor, which finds cards


class PipeWireServer:
    def __init__(self, folder):
        self._folder = folder

    def force_period(self, frames):
        """As another program may."""
        _tool("pw-metadata", "-n", "settings", 0, "clock.force-quantum", frames)

    @contextmanager
    def recording(self):
        """Yields a function that returns all that the sink has played so far, as frames by sides."""
        path = self._folder / "heard.raw"
        command = [package_file("usr/bin/pw-record"), "--target", SINK, "-P", "stream.capture.sink=true"]
        command += ["--rate", RATE, "--channels", 2, "--format", "f32", "-"]

        def heard():
            samples = np.fromfile(path, np.float32)
            return samples[: len(samples) // 2 * 2].reshape(-1, 2)

        with path.open("wb") as file, _running(command, file) as recorder:
            with suppress(PermissionError):  # it loses less of the sound on a busy computer
                os.sched_setscheduler(recorder.pid, os.SCHED_FIFO, os.sched_param(10))
            wait_for(lambda: len(heard()), "pw-record")
            yield heard


@contextmanager
def pipewire_server(least_period, by="ALSA"):
    """Meanwhile, new processes have its sink as ALSA's default device, and `by="JACK"` gives them its JACK too."""
    scripts = package_file("usr/share/wireplumber/main.lua.d").parent  # WirePlumber 0.4 has these
    jack = [package_file("usr/lib/*/pipewire-0.3/jack")] if by == "JACK" else []
    with TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch, ExitStack() as stack:
        folder = Path(name)  # short, as the path of a socket must be
        _configure(folder, scripts, least_period)
        settings = {
            "LD_LIBRARY_PATH": library_path(*jack),
            "PIPEWIRE_MODULE_DIR": package_file("usr/lib/*/pipewire-0.3/libpipewire-module-adapter.so").parent,
            "SPA_PLUGIN_DIR": package_file("usr/lib/*/spa-0.2/support").parent,
            "WIREPLUMBER_MODULE_DIR": package_file("usr/lib/*/wireplumber-0.4"),
            "WIREPLUMBER_DATA_DIR": scripts,
            "ALSA_CONFIG_PATH": folder / "alsa.conf",
        }
        for key in ("PIPEWIRE_RUNTIME_DIR", "PIPEWIRE_CONFIG_DIR", "WIREPLUMBER_CONFIG_DIR", "XDG_STATE_HOME"):
            settings[key] = folder
        for key, value in settings.items():
            patch.setenv(key, str(value))
        stack.enter_context(_running([package_file("usr/bin/pipewire")]))
        wait_for((folder / "pipewire-0").exists, "PipeWire")
        stack.enter_context(_running([package_file("usr/bin/wireplumber")]))
        wait_for(_has_default_sink, "WirePlumber")
        yield PipeWireServer(folder)


def _configure(folder, scripts, least_period):
    def write(name, text, modules):
        listed = " ".join(f"{{ name = libpipewire-module-{module} }}" for module in modules)
        (folder / name).write_text(f"{PLUGINS}context.modules = [ {PRIORITY} {listed} ]\n{text}")

    write("pipewire.conf", SERVER.format(rate=RATE, least_period=least_period, sink=SINK), SERVER_MODULES)
    write("wireplumber.conf", MANAGER, (*MODULES, "session-manager"))
    for client in ("client.conf", "client-rt.conf", "jack.conf"):
        write(client, CLIENT, MODULES)
    shutil.copytree(scripts / "policy.lua.d", folder / "policy.lua.d")
    (folder / "main.lua").write_text((scripts / "main.lua.d" / "00-functions.lua").read_text() + MANAGER_SCRIPT)
    (folder / "alsa.conf").write_text(alsa_plugin("pipewire") + "pcm.default { type pipewire }\n")


def _has_default_sink():
    return SINK in _tool("pw-metadata", 0, "default.audio.sink") and SINK in _tool("pw-link", "--input")


def _tool(name, *arguments):
    command = [package_file(f"usr/bin/{name}"), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE_S, check=False).stdout


@contextmanager
def _running(command, output=subprocess.DEVNULL):
    with subprocess.Popen(list(map(str, command)), stdout=output, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            stop(process)
