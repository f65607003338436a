import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from support import hcs


def rows(name):
    return list(csv.DictReader(Path("paper", f"{name}.csv").read_text().splitlines()))


def closed_form(snr_db, jsr_db, hit):
    def ser(x):
        return 1 - norm.cdf(np.sqrt(x)) ** 2

    snr = 10 ** (snr_db / 10)
    return hit * ser(1 / (1 / snr + 10 ** (jsr_db / 10))) + (1 - hit) * ser(snr)


def test_the_paper_command():
    hcs("paper", "--out", "paper")
    assert len(list(Path("paper").glob("*.png"))) == len(list(Path("paper").glob("*.pdf"))) == 7

    deviations = []
    for row in rows("ser"):
        hit = {"one": (1 / 4, 1 / 8), "three": (1 / 2, 3 / 8)}[row["jammed"]][row["schedule"] != "fixed"]
        assert float(row["hit_share"]) == hit
        if row["mode"] == "ideal":
            sigma = (float(row["ser_high"]) - float(row["ser_low"])) / 3.92
            deviations.append(
                (float(row["ser"]) - closed_form(float(row["snr_db"]), float(row["jsr_db"]), hit)) / sigma
            )
    assert len(deviations) == 96 and np.abs(deviations).max() < 3.5 and abs(np.mean(deviations)) < 0.35

    for row in rows("gains"):
        assert float(row["gain (points)"]) == pytest.approx({"10": 6.7, "15": 7.5}[row["JSR (dB)"]], abs=0.1)
    verdicts = {row["the paper says"]: row["verdict"] for row in rows("claims")}
    assert verdicts["The table of construction 1"] == "holds"
    assert verdicts["The gain is greatest at 5 dB SNR"] == "does not hold"
