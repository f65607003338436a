"""95% intervals and percentiles."""

import math
from collections import Counter
from dataclasses import dataclass

Z95 = 1.959964


def wilson(errors: float, trials: float) -> tuple[float, float]:
    """Wilson's score interval, which also holds with no errors at all."""
    centre = errors + Z95**2 / 2
    half = Z95 * math.sqrt(errors * (trials - errors) / trials + Z95**2 / 4)
    low, high = (centre - half) / (trials + Z95**2), (centre + half) / (trials + Z95**2)
    return (low if errors else 0.0), (high if errors < trials else 1.0)


@dataclass
class BurstErrors:
    """Symbol errors, summed burst by burst: they come in clusters, so symbols are not independent trials."""

    bursts: int = 0
    errors: float = 0.0
    squares: float = 0.0

    def add(self, errors: float) -> None:
        self.bursts += 1
        self.errors += errors
        self.squares += errors * errors

    def __add__(self, other: "BurstErrors") -> "BurstErrors":
        return BurstErrors(self.bursts + other.bursts, self.errors + other.errors, self.squares + other.squares)

    @property
    def variance(self) -> float:
        """Of `errors`."""
        if self.bursts < 2:
            return 0.0
        return max(0.0, self.squares - self.errors**2 / self.bursts) * self.bursts / (self.bursts - 1)


def clustered_interval(errors: float, trials: float, variance: float) -> tuple[float, float]:
    """Wilson's interval on as many independent trials as would give this variance of the error count."""
    binomial = errors * (trials - errors) / trials
    effect = max(1.0, variance / binomial) if binomial else 1.0
    return wilson(errors / effect, trials / effect)


def summary(histogram: Counter[int], unit: float) -> dict[str, float] | None:
    """Mean, nearest-rank percentiles and maximum, each times `unit`."""
    total = histogram.total()
    if not total:
        return None
    figures = {"mean": sum(value * count for value, count in histogram.items()) / total * unit}
    seen = 0
    for value, count in sorted(histogram.items()):
        seen += count
        for name, percent in (("p50", 50), ("p95", 95), ("p99", 99), ("max", 100)):
            if 100 * seen >= percent * total:
                figures.setdefault(name, value * unit)
    return figures
