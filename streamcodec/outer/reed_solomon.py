"""A Reed-Solomon code over GF(256) as an immutable value.

A block is ``interleave`` codewords, and its byte i belongs to codeword i % interleave. The message
comes first, unchanged. A message's last block is shortened to fit, and keeps all its parity.
"""

import functools
import math
import re
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import kernels
from ..chunks import Array, as_bytes
from ..errors import (
    ArgumentTypeError,
    InputError,
    ParameterError,
    StreamCodecError,
    UncorrectableError,
    one_of,
    whole_number,
)
from .field import CCSDS_FIELD, powers, to_field

BASES = ("dual", "conventional")
_FORM = "rs:N,K[,field=0x187][,first_root=112][,root_step=11][,basis=dual]"


class RSResult(NamedTuple):
    data: bytes
    corrected: int  # bytes that were changed, parity included


@dataclass(frozen=True)
class ReedSolomon:
    """Codewords of ``n`` bytes that carry ``k``; an ``n`` below 255 shortens the code.

    The roots are x**(root_step * j) for n - k values of j from ``first_root`` on, modulo the
    polynomial ``field``. The defaults are the CCSDS code in the conventional basis.

    >>> rs = ReedSolomon()
    >>> rs.decode(b"jello" + rs.encode(b"hello")[5:])
    RSResult(data=b'hello', corrected=1)
    """

    n: int = 255
    k: int = 223
    _: KW_ONLY
    field: int = CCSDS_FIELD
    first_root: int = 112
    root_step: int = 11
    dual_basis: bool = False
    interleave: int = 1

    def __post_init__(self) -> None:
        n = whole_number("Reed-Solomon n", self.n, 2, 255)
        vars(self).update(
            n=n,
            k=whole_number("Reed-Solomon k", self.k, 1, n - 1),
            field=whole_number("field (a polynomial of degree 8)", self.field, 0x100, 0x1FF),
            first_root=whole_number("first_root", self.first_root, 0, 254),
            root_step=whole_number("root_step", self.root_step, 1, 254),
            dual_basis=bool(self.dual_basis),
            interleave=whole_number("interleave", self.interleave, 1, 255),
        )
        if math.gcd(self.root_step, 255) > 1:
            raise ParameterError(f"root_step {self.root_step} must share no factor with 255")
        powers(self.field, self.root_step)
        if self.dual_basis and self.field != CCSDS_FIELD:
            raise ParameterError("the dual basis is defined only for the CCSDS field, 0x187")

    def encode(self, message: Any) -> bytes:
        """The message in blocks, each followed by its parity."""
        blocks = _in_blocks(as_bytes(message, "Reed-Solomon"), self.k * self.interleave)
        return b"".join(with_parity(self, rows).tobytes() for rows in blocks)

    def decode(self, block: Any, erasures: Iterable[int] = ()) -> RSResult:
        """Mend what ``encode`` gave. ``erasures`` are the positions of bytes known to be unsure.

        Each codeword survives while 2 * errors + erasures <= n - k.
        """
        received = as_bytes(block, "Reed-Solomon").copy()
        erased = np.zeros_like(received)
        if not isinstance(erasures, Iterable):
            raise ArgumentTypeError(f"erasures is a list of byte positions, not {erasures!r}")
        for at in erasures:
            erased[whole_number("an erasure's position", at, 0, len(erased) - 1)] = 1
        size, data, corrected = self.n * self.interleave, b"", 0
        try:
            for rows, flags in zip(_in_blocks(received, size), _in_blocks(erased, size)):
                counts = mend(self, rows, flags)
                good = leading_good(counts)
                data += messages_in(self, rows[:good]).tobytes()
                if good < len(rows):
                    raise past_repair(
                        self, range(len(data), len(data) + messages_in(self, rows[0]).size)
                    )
                corrected += int(counts.sum())
        except StreamCodecError as error:
            error.partial = data
            raise
        return RSResult(data, corrected)


def parse_outer(spec: str) -> dict[str, Any]:
    """The arguments of ``ReedSolomon`` that a spec such as ``rs:255,223,basis=dual`` gives."""
    match = re.fullmatch(
        r"rs(?::(\d{1,9}),(\d{1,9}))?((?:,[^,]*)*)", "".join(spec.lower().split()), re.A
    )
    if not match:
        raise ParameterError(f"outer code {spec[:60]!r} is not of the form {_FORM}")
    arguments: dict[str, Any] = {"n": int(match[1] or 255), "k": int(match[2] or 223)}
    for option in match[3].split(",")[1:]:
        name, _, value = option.partition("=")
        name = name.replace("-", "_")
        if name == "basis":
            arguments["dual_basis"] = one_of("basis", value, BASES) == "dual"
        elif name in ("field", "first_root", "root_step") and re.fullmatch(
            "0x[0-9a-f]{1,9}|[0-9]{1,9}", value
        ):
            arguments[name] = int(value, 16 if "x" in value else 10)
        else:
            raise ParameterError(f"outer code option {option[:40]!r} does not fit {_FORM}")
    return arguments


def parity_bytes(rs: ReedSolomon) -> int:
    return (rs.n - rs.k) * rs.interleave


def messages_in(rs: ReedSolomon, blocks: Array) -> Array:
    return blocks[..., : -parity_bytes(rs)]


def with_parity(rs: ReedSolomon, messages: Array) -> Array:
    """A block for each row of message bytes."""
    kernel, length = kernels.current(), messages.shape[1]
    blocks = np.zeros((len(messages), length + parity_bytes(rs)), np.uint8)
    blocks[:, :length] = messages
    kernel.rs_encode(_tables(rs, kernel), blocks, blocks.shape[1], rs.interleave)
    return blocks


def mend(rs: ReedSolomon, blocks: Array, erased: Any = b"") -> Array:
    """Mend rows in place. Gives [block, codeword]: the bytes changed, or -1 if past repair."""
    if blocks.shape[1] <= parity_bytes(rs):
        raise InputError(
            f"the last Reed-Solomon block has {blocks.shape[1]} bytes, but its parity alone takes "
            f"{parity_bytes(rs)}; the input is cut short, or has another outer code or interleave"
        )
    kernel, counts = kernels.current(), np.empty((len(blocks), rs.interleave), np.int32)
    kernel.rs_decode(_tables(rs, kernel), blocks, erased, counts, blocks.shape[1], rs.interleave)
    return counts


def leading_good(counts: Array) -> int:
    """How many blocks come before the first that failed."""
    failed = counts.ravel() < 0
    return int(failed.argmax() // counts.shape[1]) if failed.any() else len(counts)


def past_repair(rs: ReedSolomon, damaged: range) -> UncorrectableError:
    return UncorrectableError(
        f"bytes {damaged.start} to {damaged.stop - 1} of the message are past repair: "
        f"RS({rs.n},{rs.k}) mends {(rs.n - rs.k) // 2} wrong bytes a codeword; there is more "
        "damage than that, or the sender used other parameters"
    )


def _in_blocks(data: Array, size: int) -> list[Array]:
    """Views of the whole blocks and of the shortened one, as far as there are any."""
    whole = len(data) - len(data) % size
    return [rows for rows in (data[:whole].reshape(-1, size), data[None, whole:]) if rows.size]


def _tables(rs: ReedSolomon, kernel: kernels.Kernel) -> Any:
    return _prepared(kernel, rs.field, rs.root_step, rs.dual_basis, rs.first_root, rs.n - rs.k)


@functools.lru_cache(maxsize=32)
def _prepared(kernel: kernels.Kernel, field: int, step: int, dual: bool, *roots: int) -> Any:
    return kernel.prepare_reed_solomon(powers(field, step), to_field(dual), *roots)
