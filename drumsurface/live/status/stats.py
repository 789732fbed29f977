"""The figures that `play --stats` writes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from drumsurface.instrument.sound_options import DEFAULT_RATE_HZ, LIVE_BLOCK_FRAMES, SoundOptions

if TYPE_CHECKING:
    from drumsurface.live.audio.device_watch import DeviceWatch
    from drumsurface.live.audio.output import Output
    from drumsurface.live.inputs.sensor_thread import SensorThread
    from drumsurface.live.render.renderer import Renderer


def run_stats(
    output: "Output", watch: "DeviceWatch", renderer: "Renderer", sensor_threads: "Sequence[SensorThread]"
) -> dict[str, Any]:
    dropouts, state = watch.dropouts, renderer.state
    return {
        "blocks": int(output.ring.header["blocks"]),
        "underruns": watch.underruns,
        "late_renders": dropouts.late_blocks,
        "lost_ms": round(1000 * dropouts.lost_s, 3),
        "late_ms": round(1000 * dropouts.late_s, 3),
        "starved_ms": round(1000 * dropouts.starved_s, 3),
        "away_ms": round(1000 * dropouts.away_s, 3),
        "reopened": watch.reopened,
        "rate": renderer.instrument.rate,
        "block": watch.period,
        "backend": renderer.instrument.backends(),
        "render_ms_p50": state.timings.percentile_ms(50),
        "render_ms_p99": state.timings.percentile_ms(99),
        "delay_ms": round(1000 * renderer.delay_s, 3),
        "device": str(output.device),
        "device_latency_ms": round(1000 * watch.device_latency_s, 3),
        "latency_ms": round(1000 * watch.latency_s, 3),
        "real_time_priority": state.readings.real_time,
        "touches_down": state.readings.touches,
        "inputs": [
            {"source": thread.sensor.name, "frames": thread.frames, "dropped": thread.sensor.dropped}
            for thread in sensor_threads
        ],
    }


def stats_of_no_run(sound: SoundOptions) -> dict[str, Any]:
    """For a run that was stopped as it started."""
    counts = dict.fromkeys(("blocks", "underruns", "reopened", "render_ms_p50", "render_ms_p99"), 0)
    backend = "cpu" if sound.backend == "auto" else sound.backend
    rate, block = sound.rate or DEFAULT_RATE_HZ, sound.block or LIVE_BLOCK_FRAMES
    return counts | {"rate": rate, "block": block, "backend": backend}
