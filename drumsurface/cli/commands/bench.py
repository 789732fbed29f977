"""`drumsurface bench`."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import click

from drumsurface.cli.common import RENDER_BLOCK_FRAMES, Seconds, announce_compiling
from drumsurface.instrument.sound_options import DEFAULT_RATE_HZ, LIVE_BLOCK_FRAMES

GRIDS = (64, 128)
ROUNDS = 3  # the best counts, since other work only slows a run
SEARCH_SHARE = 0.5  # of the take, for each grid that is tried

Row = dict[str, Any]


@click.command()
@click.option("--seconds", type=Seconds(0.1, 600), default=2.0, help="The length of the take (default: 2).")
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
def bench(seconds: float, as_json: bool) -> None:
    """Measure how fast each engine renders a busy take, and the largest grid that it can play live."""
    from drumsurface.instrument.engine_trials import forget_trials

    announce_compiling()
    forget_trials()
    show: Callable[[str], None] = (lambda _: None) if as_json else click.echo
    show(f"{seconds:g} s of busy playing on a 6x12 pad, at {DEFAULT_RATE_HZ} Hz.\n")
    report = {"rate": DEFAULT_RATE_HZ, "seconds": seconds, "results": list(_heads(seconds, show))}
    unavailable: dict[str, str] = {}
    engines = list(_engines(SEARCH_SHARE * seconds, unavailable, show))
    for reason in unavailable.values():
        show(reason)
    if as_json:
        click.echo(json.dumps(report | {"engines": engines, "unavailable": unavailable}, indent=2))


def _heads(seconds: float, show: Callable[[str], None]) -> Iterator[Row]:
    from drumsurface.instrument.instrument import Instrument
    from drumsurface.instrument.speed import measure, square_head
    from drumsurface.instrument.voice_builder import VoiceBuilder
    from drumsurface.mesh.backends import open_backend
    from drumsurface.presets.files import DEFAULT_PRESET, load_preset
    from drumsurface.takes.busy import busy_take

    take, builder = busy_take(seconds), VoiceBuilder(open_backend("cpu"))
    show("engine  head          block  G updates/s  x real time  block ms: median     99%  allowed")
    for preset in (*map(square_head, GRIDS), load_preset(DEFAULT_PRESET)):
        for block in (RENDER_BLOCK_FRAMES, LIVE_BLOCK_FRAMES):
            instruments = (Instrument([preset], DEFAULT_RATE_HZ, block, builder) for _ in range(ROUNDS))
            speed = max(measure(instrument, take.frames(), seconds) for instrument in instruments)
            show(
                f"cpu     {preset.name[:12]:12}  {block:5}  {speed.updates_per_s / 1e9:11.2f}  "
                f"{speed.times_real_time:11.1f}  {speed.block_ms_p50:16.2f}  {speed.block_ms_p99:6.2f}  "
                f"{1000 * block / DEFAULT_RATE_HZ:7.2f}"
            )
            yield {"backend": "cpu", "head": preset.name, "block": block, **speed._asdict()}


def _engines(seconds: float, unavailable: dict[str, str], show: Callable[[str], None]) -> Iterator[Row]:
    from drumsurface.core.errors import UserError
    from drumsurface.instrument.speed import capacity
    from drumsurface.mesh.backends import survey
    from drumsurface.mesh.engine import EngineError
    from drumsurface.takes.busy import busy_take

    frames = list(busy_take(seconds).frames())
    show(f"\nThe largest square head, stepped every sample, with 99% of {LIVE_BLOCK_FRAMES}-frame blocks in time.\n")
    show("engine  largest grid  timed at  G updates/s  block ms: median     99%  device")
    for name, backend in survey():
        if isinstance(backend, str):
            unavailable[name] = backend
            continue
        try:
            largest, grid, speed = capacity(backend, frames, seconds, DEFAULT_RATE_HZ, LIVE_BLOCK_FRAMES)
        except (EngineError, UserError) as error:
            unavailable[name] = f"The {name} backend failed while it was timed: {error}"
            continue
        show(
            f"{name:6}  {largest or 'none':>12}  {grid:8}  {speed.updates_per_s / 1e9:11.3f}  "
            f"{speed.block_ms_p50:16.2f}  {speed.block_ms_p99:6.2f}  "
            f"{backend.device}{': software, no GPU' * backend.is_software}"
        )
        row = {"backend": name, "device": backend.device, "software": backend.is_software, "block": LIVE_BLOCK_FRAMES}
        yield row | {"largest_real_time_grid": largest, "grid": grid, **speed._asdict()}
