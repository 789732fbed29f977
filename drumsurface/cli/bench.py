"""`drumsurface bench`."""

import json

import click

from drumsurface.cli.common import DEFAULT_RATE_HZ, LIVE_BLOCK_FRAMES, RENDER_BLOCK_FRAMES, Seconds, announce_compiling

GRIDS = (64, 128)
ROUNDS = 3  # the best counts, since other work only slows a run


@click.command()
@click.option("--seconds", type=Seconds(0.1, 600), default=2.0, help="The length of the take (default: 2).")
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
def bench(seconds: float, as_json: bool) -> None:
    """Measure how fast this computer renders a busy take."""
    from drumsurface.instrument.instrument import Instrument
    from drumsurface.instrument.preset_files import DEFAULT_PRESET, load_preset
    from drumsurface.instrument.speed import measure, square_head
    from drumsurface.takes.busy import busy_take

    announce_compiling()
    take, results = busy_take(seconds), []
    if not as_json:
        click.echo(f"{seconds:g} s of busy playing on a 6x12 pad, at {DEFAULT_RATE_HZ} Hz on one core.\n")
        click.echo("engine  head          block  G updates/s  x real time  block ms: median     99%  allowed")
    for preset in (*map(square_head, GRIDS), load_preset(DEFAULT_PRESET)):
        for block in (RENDER_BLOCK_FRAMES, LIVE_BLOCK_FRAMES):
            instruments = (Instrument([preset], DEFAULT_RATE_HZ, block) for _ in range(ROUNDS))
            speed = max(measure(instrument, take.frames(), seconds) for instrument in instruments)
            results.append({"backend": "cpu", "head": preset.name, "block": block, **speed._asdict()})
            if not as_json:
                click.echo(
                    f"cpu     {preset.name[:12]:12}  {block:5}  {speed.updates_per_s / 1e9:11.2f}  "
                    f"{speed.times_real_time:11.1f}  {speed.block_ms_p50:16.2f}  {speed.block_ms_p99:6.2f}  "
                    f"{1000 * block / DEFAULT_RATE_HZ:7.2f}"
                )
    if as_json:
        click.echo(json.dumps({"rate": DEFAULT_RATE_HZ, "seconds": seconds, "results": results}, indent=2))
