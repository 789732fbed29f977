import os
import sys

import pytest

from scripts.nvidia_card import cuda_extra


@pytest.mark.skipif(sys.platform == "win32", reason="the tool is played by a shell script")
@pytest.mark.parametrize(
    ("answer", "extra"),
    [
        ("580.65.06, 8.6", "cuda13"),
        ("581.29, 12.0", "cuda13"),
        ("550.54.14, 8.9", "cuda12"),
        ("580.65.06, 6.1", "cuda12"),
        ("580.65.06, 6.1\n580.65.06, 8.6", "cuda13"),
        ("470.256.02, 3.5", ""),
        ("NVIDIA-SMI has failed because it could not communicate with the NVIDIA driver.", ""),
    ],
)
def test_the_extra_suits_the_driver_and_the_card(tmp_path, monkeypatch, answer, extra):
    (tool := tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\necho '{answer}'\n")
    tool.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert cuda_extra() == extra
