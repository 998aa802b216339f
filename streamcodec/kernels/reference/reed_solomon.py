"""Reed-Solomon over GF(256), by the textbook. Locators are listed lowest degree first."""

from typing import Any, NamedTuple

import numpy as np

from ...chunks import Array


class Field(NamedTuple):
    powers: Array  # of the element whose consecutive powers are the code's roots
    product: Array  # [a, b]
    inverse: Array
    to_field: Array  # from a byte as it is sent
    from_field: Array
    first_root: int
    roots: int


def prepare_reed_solomon(powers: Any, to_field: Any, first_root: int, roots: int) -> Field:
    exp, basis = np.frombuffer(powers, np.uint8), np.frombuffer(to_field, np.uint8)
    log = np.zeros(256, np.intp)
    log[exp] = np.arange(255)
    product = exp[(log[:, None] + log) % 255]
    product[0, :] = product[:, 0] = 0
    from_field = np.argsort(basis).astype(np.uint8)
    return Field(exp, product, exp[-log % 255], basis, from_field, first_root, roots)


def _evaluate(field: Field, terms: Array, logs: Array) -> Array:
    """A polynomial's values at the points with these logarithms."""
    powers = field.powers[np.outer(logs, np.arange(len(terms))) % 255]
    return np.asarray(np.bitwise_xor.reduce(field.product[terms, powers], axis=1))


def _with_roots(field: Field, logs: Array, length: int) -> Array:
    """The product of (1 + X x) over the X with these logarithms."""
    terms = np.zeros(length, np.uint8)
    terms[0] = 1
    for log in logs:
        terms[1:] ^= field.product[terms[:-1], field.powers[log % 255]]
    return terms


def rs_encode(field: Field, blocks: Any, size: int, depth: int) -> int:
    """Fill in each codeword's parity. Byte i of a ``size``-byte block is in codeword i % depth."""
    rows = np.frombuffer(blocks, np.uint8).reshape(-1, size)
    generator = _with_roots(field, field.first_root + np.arange(field.roots), field.roots + 1)
    for index in range(depth):
        words = rows[:, index::depth]
        remainder = field.to_field[words]
        remainder[:, -field.roots :] = 0
        for at in range(words.shape[1] - field.roots):
            remainder[:, at : at + field.roots + 1] ^= field.product[remainder[:, [at]], generator]
        words[:, -field.roots :] = field.from_field[remainder[:, -field.roots :]]
    return 0


def rs_decode(field: Field, blocks: Any, erased: Any, counts: Any, size: int, depth: int) -> int:
    """Mend codewords in place. ``counts`` gets the bytes changed in each, or -1 for a failure.

    ``erased`` is empty, or has a flag for every byte.
    """
    rows = np.frombuffer(blocks, np.uint8).reshape(-1, size)
    flags = np.frombuffer(erased, np.uint8)
    flags = flags.reshape(rows.shape) if flags.size else np.zeros_like(rows)
    np.frombuffer(counts, np.int32)[:] = [
        _mend(field, rows[row, index::depth][::-1], np.flatnonzero(flags[row, index::depth][::-1]))
        for row in range(len(rows))
        for index in range(depth)
    ]
    return 0


def _mend(field: Field, word: Array, erasures: Array) -> int:
    roots, product = field.roots, field.product
    syndromes = _evaluate(field, field.to_field[word], field.first_root + np.arange(roots))
    if len(erasures) > roots:
        return -1
    if not syndromes.any():
        return 0

    def convolved(terms: Array, at: int) -> int:
        return int(np.bitwise_xor.reduce(product[terms[: at + 1], syndromes[at::-1]]))

    # Berlekamp-Massey: the shortest recurrence that has the erasures and gives the syndromes.
    locator = earlier = _with_roots(field, erasures, roots + 2)
    length = len(erasures)
    for at in range(len(erasures), roots):
        discrepancy = convolved(locator, at)
        earlier = np.concatenate([np.zeros(1, np.uint8), earlier[:-1]])
        adjusted = locator ^ product[discrepancy, earlier]
        if discrepancy and 2 * length <= at + len(erasures):
            earlier = product[field.inverse[discrepancy], locator]
            length = at + 1 + len(erasures) - length
        locator = adjusted

    places = np.flatnonzero(_evaluate(field, locator, -np.arange(len(word))) == 0)
    if len(places) != length or 2 * length - len(erasures) > roots:
        return -1

    # Forney: the error at X is X^(1 - first_root) * evaluator(1/X) / locator'(1/X).
    evaluator = np.array([convolved(locator, at) for at in range(length)], np.uint8)
    derivative = locator[1:] * (np.arange(roots + 1) % 2 == 0)
    errors = product[
        product[
            _evaluate(field, evaluator, -places),
            field.powers[places * (1 - field.first_root) % 255],
        ],
        field.inverse[_evaluate(field, derivative, -places)],
    ]
    word[places] ^= field.from_field[errors]
    return int(np.count_nonzero(errors))
