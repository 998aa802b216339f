"""Tells a text file's data lines from its headings, and notices layouts that would be misread."""

import re

HEAD_CHARACTERS = 200  # a line is judged by this much of it
_WATCHED_LINES = 12
_MOST_HEADINGS = 32

_COMMENT = re.compile(r"#|%|//|sep=.$")
_NO_VALUE = re.compile(r"""["']?(#n/a|#[a-z/0]+[!?]|n/?a|null|none)["']?\s*([,;\t]|$)""")
_MATLAB_COLUMNS = re.compile(r"columns? \d+( (through|to) \d+)?:?\s*$")
_MATLAB_NOTE = re.compile(r"\d{1,9}[x\N{MULTIPLICATION SIGN}]\d+ [a-z]|1\.0+e[+-]\d+ +\*\s*$")
_PREFIX = re.compile(r"([a-z_]\w*\s*=\s*)?((np\.|numpy\.)?(bit)?array(?=\())?")
_WORDY = re.compile(r"""[\s,;"'\[(]*(?!(nan|inf|infinity|true|false|dtype|np)\b)[^\W\d]""")
_DATA_AMONG_WORDS = re.compile(
    r"[01]{12}|(?<![a-z\d])([-+]?[\d.]{1,40}[\s,;]+){6}|\d\.\d+[,;\t] ?[-+]?\d+\.\d+\s*$"
)
_BLANK = re.compile(r"""[\s,;"'\[\]()]*$""")
_INDEX = re.compile(r"""["']?(\d{1,9})(?:\.0*)?["']?[\s,;]+["']?[-+.\dni]""")
_COMMA_NUMBER = r"""["']?[-+]?\d+(,\d+)?(e[-+]?\d+)?["']?"""
_COMMA_LINE = re.compile(rf"{_COMMA_NUMBER}((\s*;\s*|\s+|(?<=\"),){_COMMA_NUMBER})*[\s;]*")
_SURE_COMMA = re.compile(r"""-0,\d|\d,0\d|["'][-+]?\d+,\d|\d,\d+[;\s]+[-+]?\d""")


class LayoutError(Exception):
    """What is wrong with the current line; the reader adds the line's number."""


class Layout:
    def __init__(self, format: str) -> None:
        self.has_data = False
        self._format = format
        self._headings = 0
        self._head = ""  # the start of the current data line
        self._heads: tuple[str, ...] = ()  # the same for the first data lines
        self._indented: bool | None = None  # whether data lines start with an empty field
        self._rows_in_block: int | None = None  # data lines since a MATLAB column heading

    def can_classify(self, start: str) -> bool:
        """Whether the rest of a line could not change what ``classify`` says of it."""
        if len(start) >= HEAD_CHARACTERS:
            return True
        if not re.match(r"[\[(]*[-+.\d]", start):
            return False
        return self.has_data or (len(start) >= 24 and not re.search("[^-+.\\de,; \t\\[(]", start))

    def classify(self, head: str) -> int | None:
        """Where a line's data starts, or None if it has none."""
        if missing := _NO_VALUE.match(head):
            raise LayoutError(f"{missing[1]!r} stands for a missing value; write nan or 0 in csv")
        if _MATLAB_COLUMNS.match(head):
            self._rows_in_block = 0
            return None
        if _COMMENT.match(head) or (not self.has_data and _MATLAB_NOTE.match(head)):
            return None
        prefix = _PREFIX.match(head)
        start = prefix.end() if prefix and not self.has_data else 0
        if len(head) < HEAD_CHARACTERS and _BLANK.match(head, start):
            return None
        if not self.has_data and re.fullmatch(r",0(,\d+)*\s*", head):
            raise _index_error()  # the heading that pandas gives a table with no names
        if _WORDY.match(head, start) and not self.has_data and not _DATA_AMONG_WORDS.search(head):
            self._headings += 1
            if self._headings > _MOST_HEADINGS:
                raise LayoutError("there are only words so far; check the file and the format")
            return None
        if self._rows_in_block is not None and head[0] in "+-.0123456789ni":
            self._rows_in_block += 1
            if self._rows_in_block > 1:
                raise LayoutError("this is a matrix printed in blocks of columns; print one row")
        indented, self._indented = self._indented, head[0] in ",;"
        if indented not in (None, self._indented):
            raise LayoutError("a field is empty at the start of this line or the one before")
        return start

    def watch(self, text: str, complete: bool) -> None:
        """Take the next part of a data line, and check the first lines for ambiguity."""
        if len(self._heads) >= _WATCHED_LINES:
            return
        self._head = (self._head + text[:HEAD_CHARACTERS])[:HEAD_CHARACTERS]
        if complete:
            head, self._head = self._head, ""
            cut_short = len(head) == HEAD_CHARACTERS
            self._heads += (re.sub(r"[^\s;]*$", "", head) if cut_short else head,)
            if self._format == "csv" or len(self._heads) == 3:
                self._check_columns(len(self._heads) == _WATCHED_LINES)

    def finish(self) -> None:
        if self._headings and not self.has_data:
            raise LayoutError("there are only words, and no values; check the file and the format")
        if self._format == "csv" and 4 <= len(self._heads) < _WATCHED_LINES:
            self._check_columns(True)

    def _check_columns(self, last_look: bool) -> None:
        indices = [int(match[1]) if (match := _INDEX.match(head)) else -9 for head in self._heads]
        counting = indices == list(range(indices[0], indices[0] + len(indices)))
        if counting and len(indices) >= (3 if indices[0] == 0 else 4):
            raise _index_error()
        with_commas = [head.strip() for head in self._heads if "," in head.rstrip(" ,")]
        if self._format == "text" or not with_commas:
            return
        if all(_COMMA_LINE.fullmatch(head) for head in self._heads) and (
            last_look or _SURE_COMMA.search(with_commas[-1])
        ):
            raise LayoutError(
                f"{with_commas[-1][:30]!r} looks like decimal commas; save with decimal points, or "
                "put a space after each comma that separates whole numbers"
            )

    def explain(self, word: str) -> LayoutError:
        """Why a word is not a value."""
        if word in ("...", "\N{HORIZONTAL ELLIPSIS}"):
            return LayoutError("'...' stands for values left out in printing; save the whole array")
        if self._format == "csv":
            return LayoutError(f"{word[:60]!r} is not a number")
        if word == "2" and self._heads and all(_INDEX.match(head) for head in self._heads):
            return _index_error()
        return LayoutError(f"{word[:20]!r} is not 0 or 1; soft values need the format csv")


def _index_error() -> LayoutError:
    return LayoutError("the first column counts the rows, like an index column; save without it")
