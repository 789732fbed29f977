import subprocess
import sys

from tests.support.screen import virtual_screen

# pyglet's Cocoa loop cannot be imported off macOS. It starts its timer with `nsapp_start(interval or 0)`.
SCRIPT = """
from types import SimpleNamespace
from drumsurface.view.kit.paced_window import limit_cocoa_timer

cocoa, other = SimpleNamespace(nsapp_start=print), SimpleNamespace()
for loop in (cocoa, other):
    limit_cocoa_timer(loop)
cocoa.nsapp_start(0)
print(vars(other))
"""


def test_the_cocoa_timer_fires_once_a_millisecond_and_other_loops_are_left_alone():
    with virtual_screen():
        assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).split() == ["0.001", "{}"]
