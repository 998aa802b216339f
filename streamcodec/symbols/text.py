"""The ``text`` and ``csv`` formats, as editors, spreadsheets, MATLAB and NumPy save them.

Input is read a line at a time, but a line may be endless: only its first characters, and a word
cut by the end of a chunk, are ever held back.
"""

import codecs
import copy
import re
from typing import Any

import numpy as np

from ..chunks import Array, as_bytes
from ..errors import InputError
from .layout import HEAD_CHARACTERS, Layout, LayoutError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_LOOKALIKES = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{ZERO WIDTH NO-BREAK SPACE}": " ", "\x1a": " "}
)
_LINE_END = re.compile(r"\r\n|\r|\n")
_PIECE = re.compile(r"""([\s,;\[\](){}"']*)([^\s,;\[\](){}"']*)""")
_NUMBER = re.compile(r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|nan|inf|infinity)", re.A)
_BITS = re.compile(r"([01]*)(\.0*(e[+-]?0+)?)?")
_WRAPPER = re.compile(r"dtype=[\w.]+|(np\.|numpy\.)?(array|u?int\d*|float\d*)")
_TRUTHS = {"false": "0", "true": "1"}
_LONGEST_WORD = 400


def _encoding_of(start: bytes, final: bool) -> str | None:
    """The encoding that a file's first bytes show, or None if it takes more to tell."""
    if len(start) < (4 if start[:1] in b"\0\xff" else 2) and not final:
        return None
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[:2].count(0) == 1:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8"


class TextReader:
    def __init__(self, format: str) -> None:
        self._format = format
        self._layout = Layout(format)
        self._encoding: str | None = None
        self._undecoded = b""
        self._held = ""
        self._line = 1
        self._in_data: bool | None = None  # None until the line's start shows what it is
        self._after_return = False
        self._commas: int | None = None  # since the last value on this line
        self._in_run = False  # whether the bits just read may go on in the next chunk

    def read(self, chunk: Any, final: bool = False) -> Array:
        """The numbers in a chunk of bytes or characters. An error changes nothing."""
        trial = copy.copy(self)
        trial._layout = copy.copy(self._layout)
        try:
            words = trial._read_lines(trial._characters(chunk, final), final)
        except LayoutError as error:
            raise InputError(f"{self._format} input, line {trial._line}: {error}") from None
        vars(self).update(vars(trial))
        if self._format == "csv":
            return np.array([float(word) for word in words])
        return np.frombuffer("".join(words).encode(), np.uint8) - ord("0")

    def _characters(self, chunk: Any, final: bool) -> str:
        if isinstance(chunk, str):
            undecoded, self._undecoded = self._undecoded, b""
            return undecoded.decode(self._encoding or "utf-8", "replace") + chunk
        self._undecoded += as_bytes(chunk, f"format {self._format!r}").tobytes()
        self._encoding = self._encoding or _encoding_of(self._undecoded, final)
        if not self._encoding:
            return ""
        decoder = codecs.getincrementaldecoder(self._encoding)("replace")
        text = decoder.decode(self._undecoded, final)
        self._undecoded = decoder.getstate()[0]
        return text

    def _read_lines(self, text: str, final: bool) -> list[str]:
        if text:
            rest_of_crlf = self._after_return and text[0] == "\n"
            self._after_return = text[-1] == "\r"
            text = text[rest_of_crlf:]
        *whole, last = _LINE_END.split(text.translate(_LOOKALIKES).lower())
        words: list[str] = []
        for line in whole:
            self._read_line(line, True, words)
            self._line += 1
        self._read_line(last, final, words)
        if final:
            self._layout.finish()
        return words

    def _read_line(self, text: str, complete: bool, words: list[str]) -> None:
        line, self._held = self._held + text, ""
        if self._in_data is None:
            line = line.lstrip()
            if not complete and not self._layout.can_classify(line):
                self._held = line
                return
            start = self._layout.classify(line[:HEAD_CHARACTERS])
            self._in_data = start is not None
            text = line = line[start:]
        if self._in_data:
            self._layout.watch(text, complete)
            self._read_words(line, complete, words)
        if complete:
            self._in_data, self._commas, self._in_run = None, None, False

    def _read_words(self, line: str, complete: bool, words: list[str]) -> None:
        for piece in _PIECE.finditer(line):
            gap, word = piece.groups()
            if gap:
                self._in_run = False
                if self._commas is not None:
                    self._commas += gap.count(",") + gap.count(";")
            if not word:
                continue
            if self._format == "text" and (run := len(word) - len(word.lstrip("01"))):
                self._add(word[:run], words)
                word, self._in_run = word[run:], True
            if len(word) > _LONGEST_WORD:
                raise LayoutError(f"{word[:20]!r} starts a word too long to be a value")
            if not complete and piece.end() == len(line):
                self._held = word
            elif word:
                self._read_word(word, words)

    def _read_word(self, word: str, words: list[str]) -> None:
        if self._format == "csv" and _NUMBER.fullmatch(word):
            self._add(word, words)
        elif self._format == "text" and not self._in_run and word in _TRUTHS:
            self._add(_TRUTHS[word], words)
        elif not (_BITS if self._in_run else _WRAPPER).fullmatch(word):
            raise self._layout.explain(word)

    def _add(self, word: str, words: list[str]) -> None:
        if self._commas and self._commas > 1:
            raise LayoutError("a field between two values is empty; write nan or 0 in csv for one")
        self._commas = 0
        self._layout.has_data = True
        words.append(word)
