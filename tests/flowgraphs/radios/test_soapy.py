from live_support import SAME_LINK, last_line
from support import total, transmitted


def test_soapy_receives_and_refuses_to_transmit(bed):
    transmitted(SAME_LINK)
    bed.settings, radio = ["frames=16", "phy.sample_rate=1e6"], "soapy:driver=hcs_test,file=sent.cf32"
    assert total(bed.start("rx", radio=radio).results(), "delivered") == 64
    assert "cannot send a burst at a given time" in last_line(bed.arguments("tx", radio=radio))
