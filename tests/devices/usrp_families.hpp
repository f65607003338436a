// What sets the USRP families apart. The comments name the files of UHD's host/lib in which each fact stands.
#pragma once
#include <algorithm>
#include <cmath>
#include <map>
#include <string>
#include <vector>

using Names = std::vector<std::string>;

struct Family {
  std::string name;
  Names clock_sources, time_sources;  // the first is the default
  std::string subdevices;             // a channel each
  double master_clock;                // 0 if it follows the sample rate
  size_t packet;                      // samples, over USB 3 or gigabit Ethernet
  bool one_reference_input;           // it takes 10 MHz or a pulse, not both
  bool drops_whole_bursts;            // it honours underflow_policy=next_burst
  double overflow_seconds;            // how much later it restarts
  double delay_seconds;               // from transmit to receive: srsRAN's figures, since UHD has none
  double max_rx_gain, max_tx_gain;
};

// usrp/b200/b200_impl.cpp and b200_io_impl.cpp; usrp/usrp2/usrp2_impl.cpp, usrp/cores/time64_core_200.cpp and
// tx_dsp_core_200.cpp; usrp/x300/x300_mb_controller.cpp and rfnoc/radio_control_impl.cpp. Each has a GPSDO where it
// can. The gains of the last two are those of an SBX or UBX daughterboard.
inline const std::map<std::string, Family> FAMILIES = {
    {"b210", {"B210", {"internal", "external", "gpsdo"}, {"internal", "none", "external", "gpsdo"},
              "A:A A:B", 0, 2040, false, true, 0, 57 / 1.92e6, 76, 89.75}},
    {"b205mini", {"B205mini", {"internal", "external"}, {"internal", "none", "external"},
                  "A:A", 0, 2040, true, true, 0, 57 / 1.92e6, 76, 89.75}},
    {"n210", {"N210r4", {"internal", "external", "mimo", "gpsdo"}, {"none", "external", "_external_", "mimo", "gpsdo"},
              "A:0", 100e6, 363, false, true, 0, 14 / 1.92e6, 37.5, 31.5}},
    {"x310", {"X310", {"internal", "external", "gpsdo"}, {"internal", "external", "gpsdo"},
              "A:0 B:0", 200e6, 364, false, false, 0.05, 45 / 1.92e6, 37.5, 31.5}},
};

// usrp/common/ad936x_manager.cpp: the largest power of two that fits, but never just 2.
inline double automatic_master_clock(double rate) {
  double multiple = std::exp2(std::floor(std::log2(61.44e6 / rate)));
  return rate * (multiple == 2 ? 1 : multiple);
}

// usrp/common/ad9361_driver/ad9361_device.cpp: a fractional synthesiser runs at 672 to 1430 MHz, and is divided down.
inline double synthesised(double master_clock) {
  const double reference = 40e6, modulus = 2088960;
  double divisor = master_clock > 58e6 ? 6 : master_clock > 41e6 ? 12 : 16;
  while (master_clock * divisor < 672e6) divisor *= 2;
  return std::round(master_clock * divisor / reference * modulus) / modulus * reference / divisor;
}

// usrp/cores/rx_dsp_core_200.cpp and _3000.cpp; for the X310, rfnoc/ddc_block_control.cpp with three half-band filters.
inline double nearest_rate(const Family& family, double master_clock, double wanted) {
  bool is_x310 = family.master_clock == 200e6;
  double best = master_clock;
  for (int half_bands = 0; half_bands <= (is_x310 ? 3 : 2); half_bands++)
    for (int rest = 1; rest <= (is_x310 ? 255 : 128); rest++) {
      double rate = master_clock / (rest << half_bands);
      if (std::abs(rate - wanted) < std::abs(best - wanted)) best = rate;
    }
  return best;
}
