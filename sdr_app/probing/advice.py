"""A probe's findings in words, and as lines for a scenario."""

import math

from sdr_app.probing.survey import BURSTS, Findings

_WARMUP_MARGIN = 1.25
_WARMUP_STEP_US = 10
_LEAD_MARGIN = 2  # a station does more work than the probe, and hands slots out in batches
_LEADS_MS = 10, 500


def findings_by_title(found: Findings, sample_rate: float) -> dict[str, str]:
    lines = dict(found.facts)
    lines["Overflows"] = f"{found.gaps} in {found.seconds:.1f} s at {sample_rate:.10g} samples a second"
    if found.gaps:
        lines["Overflows"] += f", with {found.lost_samples} samples lost: lower phy.sample_rate"
    lines["Noise floor"] = f"{found.noise_floor_db:.1f} dB of full scale"
    lines["Clipping"] = f"none; the peak is {found.peak:.2g} of full scale"
    if found.clipped_share:
        lines["Clipping"] = f"{found.clipped_share:.1%} of the values: lower radio.rx_gain"
    if not found.has_sent:
        return lines
    if found.echo:
        lines["Transmit to receive"] = f"{found.echo.delay_samples:.1f} samples"
        lines["Warm-up"] = f"{1e6 * found.echo.warmup_samples / sample_rate:.0f} us, to 90% of the amplitude"
        if found.echo_clipped:
            lines["Warm-up"] += "; the bursts clip, so lower the gains and measure again"
    else:
        lines["Transmit to receive"] = "its own bursts were not heard: check the loop cable, the antennas and the gains"
    lines["Bursts on time"] = ", ".join(
        f"{count} of {BURSTS} at a lead of {lead:g} ms" for lead, count in sorted(found.on_time.items())[:2]
    )
    return lines


def scenario_lines(found: Findings, sample_rate: float) -> list[str]:
    phy, radio = [], []
    if found.echo:
        warmup_us = _WARMUP_MARGIN * 1e6 * found.echo.warmup_samples / sample_rate
        phy = ["[phy]", f"warmup_us = {math.ceil(warmup_us / _WARMUP_STEP_US) * _WARMUP_STEP_US}"]
        phy[1] += "  # every station needs the same: take the largest among your radios"
        radio.append(f"tx_delay_samples = {found.echo.delay_samples:.1f}  # for this radio, at this sample rate")
    if found.shortest_lead_ms:
        lead = min(max(_LEAD_MARGIN * found.shortest_lead_ms, _LEADS_MS[0]), _LEADS_MS[1])
        radio.append(f"lead_ms = {lead:g}  # the shortest that is safe on this computer")
    return [*phy, *["[radio]"] * bool(radio), *radio]
