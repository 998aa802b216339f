import subprocess
import sys
from typing import NamedTuple

import pytest

from streamcodec.cli import main


class Result(NamedTuple):
    status: int
    out: bytes
    err: str


@pytest.fixture
def command(tmp_path, capfd):
    """Runs a command line in this process, from a file to a file."""

    def run(line, data=None):
        source, sink = tmp_path / "in", tmp_path / "out"
        sink.write_bytes(b"")
        if data is not None:
            source.write_bytes(data)
        with pytest.raises(SystemExit) as ending:
            main([*line.split(), *[str(source)] * (data is not None), "-o", str(sink)])
        return Result(ending.value.code, sink.read_bytes(), capfd.readouterr().err)

    return run


@pytest.fixture
def spawn():
    """Starts a real process, with pipes unless told otherwise, and ends it after the test."""
    started = []

    def start(line, module="streamcodec", **streams):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        started.append(
            subprocess.Popen([sys.executable, "-m", module, *line.split()], **pipes | streams)
        )
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
