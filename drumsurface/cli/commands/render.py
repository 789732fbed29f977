"""`drumsurface render`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from drumsurface.cli.common import (
    FILE,
    RENDER_BLOCK_FRAMES,
    Seconds,
    announce_compiling,
    layout_option,
    progress_bar,
    require_distinct,
    say,
    sound_options,
)
from drumsurface.core.errors import UserError
from drumsurface.instrument.sound_options import DEFAULT_RATE_HZ, SoundOptions

if TYPE_CHECKING:
    from collections.abc import Iterable

    from drumsurface.cli.rendered_handle import RenderedHandle
    from drumsurface.core.frames import Floats
    from drumsurface.instrument.control import InstrumentControl
    from drumsurface.live.performance.recorded import RecordedPerformance
    from drumsurface.presets.schema import Preset
    from drumsurface.takes import Take

    Rendering = tuple[InstrumentControl, int, Iterable[Floats]]  # the number of samples, and then their blocks

MAX_TAIL_S = 3600
MAX_WAV_FRAMES = 500_000_000  # just under 4 GiB; a longer file is RF64
OTHER_AUDIO_SUFFIXES = (".aif", ".aiff", ".flac", ".m4a", ".mp3", ".ogg", ".opus")


@click.command()
@click.argument("take_file", metavar="TAKE", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, metavar="OUT.wav", help="Stereo, 32-bit float.")
@sound_options
@layout_option
@click.option("--mic", type=FILE, metavar="AUDIO", help="What a microphone heard during the take, from its time 0.")
@click.option("--tail", type=Seconds(0, MAX_TAIL_S), default=2.0, help="Time to ring after the take (default: 2).")
@click.option("--plot", type=FILE, metavar="OUT.png", help="Also draw the waveform and the spectrogram.")
@click.option("--haptic", metavar="virtual[:HAND_TAKE]", help="Play through a simulated handle, which the take moves.")
@click.option("--force-trace", type=FILE, metavar="OUT.csv", help="Also write that handle's place and force.")
def render(
    take_file: Path,
    output: Path,
    layout: str | None,
    mic: Path | None,
    tail: float,
    plot: Path | None,
    haptic: str | None,
    force_trace: Path | None,
    **options: Any,
) -> None:
    """Turn a take into a WAV file.

    TAKE is a .npz, .csv, .mid, .json, .jsonl or .events file, a sound file of taps, or the word demo.
    A recording sounds as it was played, with its own presets and knob turns, unless other presets are named.
    """
    from drumsurface.core.files import replacing, require_writable, writing_errors
    from drumsurface.live.inputs.takes import open_with_settings, with_microphone
    from drumsurface.takes import AUDIO_SUFFIXES

    sound = SoundOptions(**options)
    set_list = [source.load() for source in sound.sources]
    if output.suffix.lower() in OTHER_AUDIO_SUFFIXES:
        raise UserError(f"{output}: only WAV is written. End the name in .wav.")
    handle = None
    if haptic is not None or force_trace:
        from drumsurface.cli.rendered_handle import RenderedHandle

        handle = RenderedHandle("virtual" if haptic is None else haptic, force_trace)
    require_distinct(*{take_file, mic, *(handle.files if handle else ())}, *sound.files, output, plot, force_trace)
    require_writable(output)
    if plot:
        from drumsurface.view.plots.sound import picture_format, plot_sound

        kind = picture_format(plot)
        require_writable(plot)
    has_drums = not all(preset.plays_notes for preset in set_list)
    take = open_with_settings(take_file, sound.calibration, layout, say, has_drums=has_drums)
    take = with_microphone(take, mic) if mic else take

    from drumsurface.live.performance.recorded import performance_of

    with ExitStack() as drafts:
        if performance := None if mic or handle else performance_of(take, sound, say):
            drafts.callback(performance.close)
            instrument, samples, blocks = _performed(performance, take, sound, tail)
        else:
            is_heard = bool(mic) or take_file.suffix.lower() in AUDIO_SUFFIXES
            instrument, samples, blocks = _played_on(set_list, take, sound, tail, handle, drafts, is_heard=is_heard)
        wav, rate, presets = drafts.enter_context(replacing(output)), instrument.rate, [*instrument.presets]
        peak = _write_wav(wav, blocks, samples, rate, output)
        if plot:
            with writing_errors(plot):
                plot_sound(wav, drafts.enter_context(replacing(plot)), kind, f"{take_file.name} on {presets[0].name}")
    level = f"peak {peak:.2f}" if peak else f"silent: nothing in the take touches the {'model' if handle else 'pad'}"
    grids = ", ".join(str(built.plan.grid) for voices in instrument.voices for built in voices if built.plan.grid)
    engine = f"the {instrument.backends()} engine" + (f" with grid {grids}" if grids else "")
    say(f"Wrote {output}: {samples / rate:.1f} s at {rate} Hz on {engine}, {level}.")
    if performance:
        say(f"It is the performance as it was played, on {', '.join(dict.fromkeys(one.name for one in presets))}.")
        return
    for preset, voices in () if sound.quality else zip(set_list, instrument.voices, strict=True):
        keys = ["grid"] if len(voices) == 1 else [f"voice.{index}.grid" for index in range(len(voices))]
        chosen = zip(keys, (getattr(voice, "grid", 0) for voice in preset.voice), voices, strict=True)
        if flags := [f"--set {key}={built.plan.grid}" for key, grid, built in chosen if grid == "auto"]:
            say(f"{preset.name} left its grid to this computer. To repeat it on another: {' '.join(flags)}")


def _performed(performance: "RecordedPerformance", take: "Take", sound: SoundOptions, tail_s: float) -> "Rendering":
    """Plays a recording with its own presets, knob turns and timing."""
    from drumsurface.live.performance.rendering import PerformanceRenderer

    announce_compiling()
    assert performance.begin
    rate = sound.rate or performance.begin.rate
    samples = round((max(take.duration_s, performance.end_s - performance.start_s) + tail_s) * rate)
    builder = sound.builder(live=False, tell=say)
    builder.warn_if_slow([preset.sounding_voices() for preset in performance.opening.values()], rate, samples / rate)
    renderer = PerformanceRenderer(performance, rate, builder)
    return renderer.instrument, samples, renderer.blocks(samples)


def _played_on(
    set_list: "list[Preset]",
    take: "Take",
    sound: SoundOptions,
    tail_s: float,
    handle: "RenderedHandle | None",
    drafts: ExitStack,
    *,
    is_heard: bool,
) -> "Rendering":
    """Plays a take's frames on a set list. `is_heard` says that its last track is a sound file."""
    from drumsurface.instrument.instrument import Instrument
    from drumsurface.instrument.latency_compensation import compensated
    from drumsurface.instrument.offline import render_blocks
    from drumsurface.live.inputs.sources import calibrated_tracks
    from drumsurface.presets.schema import set_list_strokes

    announce_compiling()
    take.use_strokes(set_list_strokes(set_list))
    tracks = calibrated_tracks(take, sound.calibration, say)
    tracks = compensated(tracks) if is_heard else tracks
    rate = sound.rate or DEFAULT_RATE_HZ
    block = handle.block(rate) if handle else sound.block or RENDER_BLOCK_FRAMES
    samples = round((max(take.duration_s, handle.duration_s if handle else 0.0) + tail_s) * rate)
    builder = sound.builder(live=False, tell=say, haptic=handle is not None)
    builder.warn_if_slow([preset.sounding_voices() for preset in set_list], rate, samples / rate)
    instrument = Instrument(set_list, rate, block, builder)
    if handle:
        return instrument, samples, handle.blocks(instrument, tracks, samples, drafts)
    return instrument, samples, render_blocks(instrument, tracks[0], samples, *tracks[1:])


def _write_wav(draft: Path, blocks: "Iterable[Floats]", samples: int, rate: int, name: Path) -> float:
    """Returns the peak."""
    import soundfile

    from drumsurface.mesh.engine import EngineError

    peak, form = 0.0, "WAV" if samples <= MAX_WAV_FRAMES else "RF64"
    try:
        with (
            soundfile.SoundFile(draft, "w", rate, 2, "FLOAT", format=form) as wav,
            progress_bar(samples / rate, "Rendering") as reach,
        ):
            for block in blocks:
                wav.write(block)
                peak = max(peak, float(block.max()), -float(block.min()))
                reach(wav.frames / rate)
    except soundfile.LibsndfileError as error:
        raise UserError(f"{name}: writing failed ({error.error_string}) Check the free space on the disk.") from None
    except EngineError as error:  # going on from the CPU would leave a gap in the sound
        raise UserError(f"{name}: not written, since the GPU failed ({error}). Try --backend cpu.") from None
    return peak
