"""The symbols that detection works on."""

from ...chunks import Array
from ...convolutional.code import Code
from ...symbols import SymbolReader
from ...symbols.formats import Format
from ..inner import InnerDecoder
from ..tape import Tape


class Sample:
    def __init__(self, values: Array, reader: SymbolReader, whole: bool) -> None:
        self.tape, self.reader = Tape.of(values), reader
        self.values = self.tape.raw(0, len(values))
        self.whole = whole  # whether the input ends here too
        self.format: Format = (
            "f32" if values.dtype.kind == "f" else "s8"
        )  # that reads `values` again

    def decoder(self, code: Code) -> InnerDecoder:
        return InnerDecoder(code, self.tape, self.reader)
