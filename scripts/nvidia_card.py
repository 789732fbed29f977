"""Which build of CuPy suits this computer, asked of NVIDIA's driver by the tool that comes with it."""

import re
import shutil
import subprocess

CUPY_PACKAGES = {"cuda12": "cupy-cuda12x", "cuda13": "cupy-cuda13x"}  # by the name of our extra
OLDEST_DRIVERS = {"cuda13": 580, "cuda12": 525}
OLDEST_CARDS = {"cuda13": 7.5, "cuda12": 5.0}  # compute capability: CUDA 13 dropped the GTX 10 series and older
ANSWER_S = 10


def cuda_extra() -> str:
    """Empty if there is no card, or its driver is too old."""
    if not (tool := shutil.which("nvidia-smi")):
        return ""
    query = [tool, "--query-gpu=driver_version,compute_cap", "--format=csv,noheader"]
    try:
        answer = subprocess.run(query, capture_output=True, text=True, errors="replace", timeout=ANSWER_S).stdout
    except (OSError, subprocess.TimeoutExpired):
        return ""
    cards = re.findall(r"^(\d+)[\d.]*, *(\d+\.\d+)", answer, re.MULTILINE)
    driver, card = max(((int(driver), float(card)) for driver, card in cards), default=(0, 0.0))
    return next((name for name, least in OLDEST_DRIVERS.items() if driver >= least and card >= OLDEST_CARDS[name]), "")
