"""Error rates and gains that can be calculated."""

import math

from ..convolutional.code import Code, trellis_of


def uncoded_ber(ebn0: float) -> float:
    """For BPSK in white Gaussian noise, at Eb/N0 in dB."""
    return math.erfc(math.sqrt(10 ** (ebn0 / 10))) / 2


def coding_gain(code: Code) -> float:
    """In dB, with soft decisions, as the noise goes to zero."""
    return 10 * math.log10(code.rate * code.free_distance) if code.free_distance else -math.inf


def union_bound(code: Code, levels: list[float], hard: bool, flips: bool = False) -> list[float]:
    """The first terms of the upper bound on the bit error rate, at each Eb/N0 or flip share."""
    spectrum, bounds = code.spectrum(10), []
    for level in levels:
        esn0 = level + 10 * math.log10(code.rate)
        total = 0.0
        for d, _, wrong_bits in spectrum:
            if hard or flips:
                total += wrong_bits * _outvoted(d, level if flips else uncoded_ber(esn0))
            else:
                total += wrong_bits * uncoded_ber(esn0 + 10 * math.log10(d))
        bounds.append(total / (code.k * trellis_of(code).period))
    return bounds


def _outvoted(d: int, p: float) -> float:
    """The chance that most of d bits flip; a tie counts half."""
    terms = range(-(-d // 2), d + 1)
    return sum(math.comb(d, e) * p**e * (1 - p) ** (d - e) / (1 + (2 * e == d)) for e in terms)
