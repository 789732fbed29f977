"""Reads a sound file of any usual kind as mono samples. Those that phones make are decoded by ffmpeg."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Doubles, Floats

MAX_SAMPLES = 30_000_000  # in all channels: of a longer file, only the start is read
LEAST_RATE_HZ = 4000
SHORTEST_S = 0.015
SILENT_PEAK = 1e-5
CANCELLING = 0.05  # of the power: channels whose mean has less are out of phase
REMEDY = "Give a WAV, FLAC, AIFF, OGG or MP3 file of drum strokes."

FFMPEG_SUFFIXES = (".m4a", ".mp4", ".mov", ".3gp", ".aac", ".caf", ".amr", ".webm", ".mka", ".mkv", ".wma")
FFMPEG_FORMATS = "mov,aac,caf,amr,matroska,asf"  # no playlists, since those name other files and addresses
FFMPEG_TIMEOUT_S = 120


def read_mono(path: Path) -> tuple[Doubles, int]:
    """Returns the samples and their rate."""
    if not path.is_file():
        raise UserError(f"{path}: no such file. {REMEDY}")
    try:
        channels, rate = _read(path)
    except (soundfile.LibsndfileError, OSError) as error:
        if isinstance(error, OSError) or path.suffix.lower() not in FFMPEG_SUFFIXES:
            cause = getattr(error, "error_string", None) or getattr(error, "strerror", "")
            raise UserError(f"{path}: it cannot be read as sound ({cause.rstrip('.')}). {REMEDY}") from None
        channels, rate = _read_with_ffmpeg(path)
    if not np.isfinite(channels).all():
        raise UserError(f"{path}: it holds NaN or infinite samples. Export it again.")
    if rate < LEAST_RATE_HZ or len(channels) < SHORTEST_S * rate:
        raise UserError(f"{path}: {len(channels)} samples at {rate} Hz are too few to hold a stroke. {REMEDY}")
    if np.ptp(channels, axis=0).max() < SILENT_PEAK:
        raise UserError(f"{path}: it is silent. {REMEDY}")
    sound, powers = channels.mean(axis=1, dtype=np.float64), channels.var(axis=0)
    is_cancelled = sound.var() < CANCELLING * powers.mean()
    return channels[:, powers.argmax()].astype(np.float64) if is_cancelled else sound, rate


def _read(path: Path) -> tuple[Floats, int]:
    with path.open("rb") as opened, soundfile.SoundFile(opened) as file:
        return file.read(MAX_SAMPLES // file.channels, "float32", always_2d=True), file.samplerate


def _read_with_ffmpeg(path: Path) -> tuple[Floats, int]:
    if not (ffmpeg := shutil.which("ffmpeg")):
        raise UserError(
            f"{path}: reading a {path.suffix} file needs ffmpeg, which is not installed. Install it, or convert the "
            "file to WAV with a sound editor or, on a Mac, with: afconvert -f WAVE -d LEI24 IN.m4a OUT.wav"
        )
    with tempfile.TemporaryDirectory() as folder:
        wav = Path(folder) / "decoded.wav"
        limits = "-protocol_whitelist", "file", "-format_whitelist", FFMPEG_FORMATS
        # With "file:" before it, no name is taken for an option or an address.
        reading = *limits, "-i", f"file:{path.absolute()}"
        writing = "-map", "0:a:0", "-c:a", "pcm_f32le", "-fs", str(4 * MAX_SAMPLES), f"file:{wav}"
        try:
            command = [ffmpeg, "-nostdin", "-v", "error", *reading, *writing]
            subprocess.run(command, capture_output=True, check=True, timeout=FFMPEG_TIMEOUT_S)
            return _read(wav)
        except (subprocess.SubprocessError, soundfile.LibsndfileError, OSError):
            raise UserError(f"{path}: ffmpeg could not read sound from it. {REMEDY}") from None
