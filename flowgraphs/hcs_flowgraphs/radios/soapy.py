"""A receiver through gr-soapy, such as an RTL-SDR."""

import re

from gnuradio import soapy

from hcs_flowgraphs.radios.radio import Radio, Tuning
from hcs_link.errors import HcsError, require
from hcs_link.timing.clock import SlotClock

_BUFFER_SAMPLES = 2**20


class SoapyReceiver(Radio):
    def __init__(self, arguments: str, clock: SlotClock, tuning: Tuning, *, transmit: bool) -> None:
        super().__init__()
        require(
            not transmit,
            "a Soapy radio can only receive here: gr-soapy's sink cannot send a burst at a given time, "
            "so it would miss its slots. Transmit with uhd: or zmq:.",
        )
        require(
            re.search(r"(^|,)\s*driver=\w", arguments),
            f"soapy:{arguments} needs its driver, as in soapy:driver=rtlsdr; without it, every driver searches",
        )
        require(tuning.frequency, "a radio needs radio.frequency, in Hz")
        try:
            self.source = soapy.source(arguments, "fc32", 1, "", "", [""], [""])
            self.source.set_sample_rate(0, clock.sample_rate)
            self.source.set_frequency(0, tuning.frequency)
            self.source.set_gain(0, tuning.rx_gain)
            if tuning.rx_antenna:
                self.source.set_antenna(0, tuning.rx_antenna)
            actual = self.source.get_sample_rate(0)
        except (RuntimeError, ValueError) as error:
            raise HcsError(f"cannot set up soapy:{arguments}: {' '.join(str(error).split())}") from None
        # The receiver follows a small error as it follows any clock's.
        require(
            abs(actual / clock.sample_rate - 1) < 1e-5,
            f"the radio cannot run at {clock.sample_rate:.10g} samples a second, and chose {actual:.10g}",
        )
        self.source.set_min_output_buffer(0, _BUFFER_SAMPLES)
