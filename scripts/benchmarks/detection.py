"""Runs `detect` on captures and on random links, and then the command that it prints."""

import json
import os
import shlex
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from bitarray import bitarray

import streamcodec as sc

from .air import on_air
from .common import COMMAND, heading, row, to_s8, verdict

# Roughly where each code starts to deliver frames with the outer code, as Eb/N0 in dB.
THRESHOLDS = {"": 2.3, "-2/3": 2.9, "-3/4": 3.4, "-5/6": 4.0, "-7/8": 4.4, "none": 6.0}


def detected(path: Path) -> tuple[bytes, float]:
    """The output of the printed command, and the seconds that `detect` took."""
    start = time.perf_counter()
    said = subprocess.run([*COMMAND, "detect", path], capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if said.returncode:
        return b"", seconds
    line = shlex.split(said.stdout.splitlines()[-1])[1:]
    return subprocess.run([*COMMAND, *line], capture_output=True).stdout, seconds


def captures(folder: Path) -> None:
    for entry in json.loads((folder / "captures.json").read_text()):
        out, seconds = detected(folder / entry["file"])
        right = out == bytes.fromhex((folder / entry["expected"]).read_text())
        result = f"{entry['frames']} frames" if right else "other output"
        row(entry["file"], result, f"{seconds:.1f}", verdict(right and seconds < 5))
    out, seconds = detected(folder / "voyager1.f32")
    bits, expected = bitarray(out), bitarray((folder / "voyager1.expected").read_bytes())[:47977]
    wrong = (bits[:47977] ^ expected).count()
    wrong = min(wrong, len(expected) - wrong)
    row("voyager1.f32", f"{wrong} bits differ", f"{seconds:.1f}", verdict(wrong <= 30))


def random_link(rng: np.random.Generator) -> tuple[sc.Link, float]:
    def one_of(*choices: Any) -> Any:
        return choices[rng.integers(len(choices))]

    rate, depth = one_of("", "", "", *THRESHOLDS), one_of(1, 2, 3, 4, 5, 8)
    if rate != "none" and one_of(True, False, False, False, False):
        return sc.Link.parse("dvb-s", code=f"dvb-s{rate}"), THRESHOLDS[rate]
    halves = ("ccsds", "nasa-dsn", "7:171,133", "7:133,171", "7:171i,133", "7:133,171i")
    k, size = one_of(223, 223, 239), one_of(None, depth * int(rng.integers(40, 200)))
    # Any other unshortened block passes with or without the short randomizer.
    randomizers = ["short", "long"] + ["none"] * bool(size or depth == 3 or (depth, k) == (5, 223))
    link = sc.Link.parse(
        "ccsds",
        code="none" if rate == "none" else f"ccsds{rate}" if rate else one_of(*halves),
        outer=f"rs:255,{k}",
        interleave=depth,
        basis=one_of("dual", "conventional"),
        frame_bytes=size,
        nrzm=one_of(False, True),
        randomizer=one_of(*randomizers),
    )
    return link, THRESHOLDS[rate]


def random_links(count: int, path: Path) -> None:
    right, slowest = 0, 0.0
    for seed in range(count):
        link, threshold = random_link(rng := np.random.default_rng(seed))
        sent = on_air(link, 40 if link.standard == "dvb-s" else 12, threshold + 4, seed)
        values = np.concatenate([rng.standard_normal(rng.integers(999)), sent.values])
        values = (values * rng.choice([-1, 1])).astype(np.float32)
        path.write_bytes((to_s8(values, 32) if seed % 2 else values).tobytes())
        out, seconds = detected(path)
        if out == b"".join(sent.frames):
            right += 1
        else:
            print(f"Not recovered: seed {seed}, {link}")
        slowest = max(slowest, seconds)
    result = f"{right} give every frame"
    row(f"{count} random links", result, f"{slowest:.1f}", verdict(right == count and slowest < 5))


def main() -> None:
    heading("Input", "The printed command's output", "Seconds, at most", "Met")
    if data := os.environ.get("STREAMCODEC_TEST_DATA"):
        captures(Path(data, "captures"))
    else:
        print("Skipping the captures: STREAMCODEC_TEST_DATA does not name their folder.")
    with tempfile.TemporaryDirectory() as folder:
        random_links(50, Path(folder, "capture"))
