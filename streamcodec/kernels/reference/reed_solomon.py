"""Reed-Solomon over GF(8) to GF(256), by the textbook. Locators are listed lowest degree first.

Blocks have ``size`` bytes and lie back to back; the last may be shorter. Byte i of a block belongs
to codeword i % depth.
"""

from typing import NamedTuple

import numpy as np

from ...chunks import Array, BytesLike


class Field(NamedTuple):
    powers: Array  # of the element whose consecutive powers are the code's roots
    product: Array  # [a, b]
    inverse: Array
    to_field: Array  # from a byte as it is sent
    from_field: Array
    first_root: int
    roots: int

    def power(self, logs: Array) -> Array:
        return np.asarray(self.powers[logs % len(self.powers)])


def prepare_reed_solomon(powers: bytes, to_field: bytes, first_root: int, roots: int) -> Field:
    exp, basis = np.frombuffer(powers, np.uint8), np.frombuffer(to_field, np.uint8)
    order = len(exp)
    log = np.zeros(order + 1, np.intp)
    log[exp] = np.arange(order)
    product = exp[(log[:, None] + log) % order]
    product[0, :] = product[:, 0] = 0
    from_field = np.argsort(basis[: order + 1]).astype(np.uint8)
    return Field(exp, product, exp[-log % order], basis, from_field, first_root, roots)


def _evaluate(field: Field, terms: Array, logs: Array) -> Array:
    """A polynomial's values at the points with these logarithms."""
    powers = field.power(np.outer(logs, np.arange(len(terms))))
    return np.asarray(np.bitwise_xor.reduce(field.product[terms, powers], axis=1))


def _with_roots(field: Field, logs: Array, length: int) -> Array:
    """The product of (1 + X x) over the X with these logarithms."""
    terms = np.zeros(length, np.uint8)
    terms[0] = 1
    for root in field.power(logs):
        terms[1:] ^= field.product[terms[:-1], root]
    return terms


def _in_rows(buffer: BytesLike, size: int) -> list[Array]:
    """Views of the whole blocks and of the shorter one, as far as there are any."""
    data = np.frombuffer(buffer, np.uint8)
    whole = len(data) - len(data) % size
    return [rows for rows in (data[:whole].reshape(-1, size), data[None, whole:]) if rows.size]


def rs_encode(field: Field, messages: BytesLike, blocks: BytesLike, size: int, depth: int) -> int:
    """Fill the blocks with the messages, each followed by its parity."""
    roots, parity = field.roots, field.roots * depth
    generator = _with_roots(field, field.first_root + np.arange(roots), roots + 1)
    for given, rows in zip(_in_rows(messages, size - parity), _in_rows(blocks, size)):
        rows[:, :-parity], rows[:, -parity:] = given, 0
        for index in range(depth):
            words = rows[:, index::depth]
            remainder = field.to_field[words]
            for at in range(words.shape[1] - roots):
                remainder[:, at : at + roots + 1] ^= field.product[remainder[:, [at]], generator]
            words[:, -roots:] = field.from_field[remainder[:, -roots:]]
    return 0


def rs_decode(
    field: Field,
    blocks: BytesLike,
    erased: BytesLike,
    counts: BytesLike,
    messages: BytesLike,
    size: int,
    depth: int,
) -> int:
    """Mend the blocks in place. Gives the number of bytes changed, or -1 if any codeword failed.

    ``erased`` has a flag for every byte, ``counts`` gets that result for each codeword, and
    ``messages`` gets the blocks without their parity. Each of the three may be empty instead.
    """
    data, flags = np.frombuffer(blocks, np.uint8), np.frombuffer(erased, np.uint8)
    flags = flags if flags.size else np.zeros_like(data)
    words = [
        slice(start + index, start + size, depth)
        for start in range(0, len(data), size)
        for index in range(depth)
    ]
    changed = [_mend(field, data[word][::-1], np.flatnonzero(flags[word][::-1])) for word in words]
    if len(counts):
        np.frombuffer(counts, np.int32)[:] = changed
    parity = field.roots * depth
    for out, rows in zip(_in_rows(messages, size - parity), _in_rows(blocks, size)):
        out[:] = rows[:, :-parity]
    return -1 if -1 in changed else sum(changed)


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
            field.power(places * (1 - field.first_root)),
        ],
        field.inverse[_evaluate(field, derivative, -places)],
    ]
    word[places] ^= field.from_field[errors]
    return int(np.count_nonzero(errors))
