import time

from drumsurface.core.errors import UserError
from drumsurface.system.reconnect import Reconnection


class Away:
    def __init__(self, attempts, attempt_s=0.0):
        self.left, self.attempt_s, self.waits = attempts, attempt_s, []

    def open(self):
        time.sleep(self.attempt_s)
        self.left -= 1
        if self.left >= 0:
            raise UserError("away")
        return "device"


def test_it_tries_until_the_device_is_back_and_rests_longer_after_a_slow_attempt():
    device = Away(2, attempt_s=0.1)
    assert Reconnection(device.open, 0.01, at_once=True).run(device.waits.append) == "device"
    assert device.waits[0] == 0
    assert len(device.waits) == 3
    assert min(device.waits[1:]) > 0.1


def test_it_gives_up_when_told_and_tries_nothing_before_its_time():
    device = Away(0)
    reconnection = Reconnection(device.open, 60.0)
    assert reconnection.run(lambda seconds: True) is None
    assert reconnection.run(device.waits.append, timeout_s=0.5) is None
    assert device.left == 0
    assert device.waits[0] <= 0.5
