"""Closed forms for uncoded QPSK in Gaussian noise, with perfect synchronisation."""

import math


def qpsk_symbol_error_rate(snr: float) -> float:
    """At a linear Es/N0."""
    bit_error_rate = math.erfc(math.sqrt(snr / 2)) / 2
    return bit_error_rate * (2 - bit_error_rate)


def jammed_symbol_error_rate(snr_db: float, jsr_db: float, hit_share: float) -> float:
    """When Gaussian interference hits a share of the bursts."""
    snr, jsr = 10 ** (snr_db / 10), 10 ** (jsr_db / 10)
    return hit_share * qpsk_symbol_error_rate(1 / (1 / snr + jsr)) + (1 - hit_share) * qpsk_symbol_error_rate(snr)
