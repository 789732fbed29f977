from itertools import combinations

import pytest

from drumsurface.sensors.pointer_events import RIM_REACH
from drumsurface.view.layout import lay_out


@pytest.mark.parametrize("size", [(640, 480), (800, 600), (3840, 2160), (1080, 1920), (3000, 500), (0, 0)])
@pytest.mark.parametrize("aspect", [0.05, 0.5, 1, 1.8, 20])
def test_everything_fits_and_nothing_overlaps(size, aspect):
    layout = lay_out(size, aspect)
    boxes = [
        box.grown(-1e-6) for box in (layout.head.grown(layout.rim_width), layout.title, layout.status, layout.panel)
    ]
    for box in boxes:
        assert 0 <= box.left < box.right <= layout.size[0]
        assert 0 <= box.top < box.bottom <= layout.size[1]
    for a, b in combinations(boxes, 2):
        assert a.right <= b.left or b.right <= a.left or a.bottom <= b.top or b.bottom <= a.top
    assert layout.head.width / layout.head.height == pytest.approx(aspect)
    assert layout.to_pad(layout.panel.left, 0)[0] >= 1 + RIM_REACH - 1e-9
