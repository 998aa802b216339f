"""Prints the folder of the blocks' descriptions, for GNU Radio Companion's GRC_BLOCKS_PATH."""

from pathlib import Path

print(Path(__file__).with_name("grc"))
