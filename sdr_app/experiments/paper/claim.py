"""A statement of the paper, beside our measurement."""

from typing import NamedTuple


class Claim(NamedTuple):
    says: str
    measured: str
    verdict: str


def verdict(holds: object, *weaker: tuple[object, str]) -> str:
    """If the claim does not hold as stated, the first `weaker` finding whose own condition does."""
    return next(text for condition, text in ((holds, "holds"), *weaker, (True, "does not hold")) if condition)
