"""A statement of the paper, beside our measurement."""

from typing import NamedTuple


class Claim(NamedTuple):
    says: str
    measured: str
    verdict: str


def verdict(holds: object, otherwise: str = "does not hold") -> str:
    return "holds" if holds else otherwise
