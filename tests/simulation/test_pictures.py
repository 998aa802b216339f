import re
from xml.etree import ElementTree

import numpy as np
import pytest

from streamcodec import Code, StreamCodecError
from streamcodec.convolutional.code import trellis_of
from streamcodec.simulation.diagrams import draw_trellis, lattice, state_diagram

A = Code.parse("4:15,13")
RECEIVED = [int(bit) for bit in "0010101000001011"]


def test_the_path_of_example_a():
    trellis = trellis_of(A)
    path = lattice(trellis, np.reshape(RECEIVED, (-1, 2)) * 2 - 1, has_tail=True).path
    assert (
        " ".join(trellis.state_name(edge >> 1) for edge in path)
        == "100 010 101 110 111 011 001 000"
    )


def test_the_picture_of_example_a_shows_its_weights(tmp_path):
    draw_trellis(str(tmp_path / "a.svg"), A, RECEIVED, has_tail=True)
    groups = ElementTree.parse(tmp_path / "a.svg").iter("{http://www.w3.org/2000/svg}g")
    shown = {group.get("id"): "".join(group.itertext()).strip() for group in groups}
    assert [shown[f"Z-{node}"] for node in ("4-010", "4-011", "5-101", "8-000")] == [
        "2",
        "4",
        "3",
        "2",
    ]
    path = "100 010 101 110 111 011 001 000"
    outputs = [shown[f"output-{t}-{state}"] for t, state in enumerate(path.split(), 1)]
    assert " ".join(outputs) == "11 10 10 10 00 00 10 11"  # 10111 and its tail, encoded


def test_the_state_diagram_has_every_edge():
    edges = re.findall(r'"(\d+)" -> "(\d+)" \[label="(.*?)"', state_diagram(A))
    assert len(set(edges)) == 16
    assert ("101", "010", "0 / 01") in edges


def test_a_code_too_large_to_draw_is_refused(tmp_path):
    with pytest.raises(StreamCodecError, match="too large"):
        state_diagram(Code.parse("cassini"))
    with pytest.raises(StreamCodecError, match="too large"):
        draw_trellis(str(tmp_path / "a.png"), Code.parse("ccsds"), RECEIVED, has_tail=True)
