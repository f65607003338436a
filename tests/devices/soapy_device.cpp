// A SoapySDR receiver, driver=hcs_test, that plays the cf32 file `file` in real time, without a clock.
// Its ranges are an RTL-SDR's. It writes each rate and frequency that it is given into the file `log`.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <chrono>
#include <fstream>
#include <thread>

namespace {

class Player : public SoapySDR::Device {
 public:
  explicit Player(const SoapySDR::Kwargs& args) : 
      file(args.at("file"), std::ios::binary), log(args.count("log") ? args.at("log") : "/dev/null") {}
  size_t getNumChannels(const int direction) const override { return direction == SOAPY_SDR_RX; }
  std::vector<std::string> getStreamFormats(const int, const size_t) const override { return {"CF32"}; }
  std::vector<std::string> listAntennas(const int, const size_t) const override { return {"RX"}; }
  SoapySDR::RangeList getSampleRateRange(const int, const size_t) const override {
    return {{225001, 300e3}, {900001, 3.2e6}};
  }
  SoapySDR::RangeList getFrequencyRange(const int, const size_t) const override { return {{24e6, 2.5e9}}; }
  void setFrequency(const int, const size_t, const double wanted, const SoapySDR::Kwargs&) override {
    log << "frequency " << int64_t(wanted) << std::endl;
  }
  void setGain(const int, const size_t, const double wanted) override { gain = wanted; }
  double getGain(const int, const size_t) const override { return gain; }
  SoapySDR::Range getGainRange(const int, const size_t) const override { return {0, 50}; }
  void setSampleRate(const int, const size_t, const double wanted) override {
    log << "rate " << int64_t(rate = wanted) << std::endl;
  }
  double getSampleRate(const int, const size_t) const override { return rate; }
  int activateStream(SoapySDR::Stream*, const int, const long long, const size_t) override { return 0; }

  SoapySDR::Stream* setupStream(const int, const std::string&, const std::vector<size_t>&,
                                const SoapySDR::Kwargs&) override {
    return reinterpret_cast<SoapySDR::Stream*>(this);
  }

  int readStream(SoapySDR::Stream*, void* const* buffers, const size_t room, int& flags, long long&, const long) override {
    size_t count = std::min<size_t>(room, 8192);
    char* out = static_cast<char*>(buffers[0]);
    std::fill(out, out + 8 * count, 0);
    file.read(out, 8 * count);
    std::this_thread::sleep_for(std::chrono::duration<double>(count / rate));
    flags = 0;
    return count;
  }

 private:
  std::ifstream file;
  std::ofstream log;
  double rate = 1e6, gain = 0;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& args) {
  return args.count("file") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const SoapySDR::Kwargs& args) { return new Player(args); }

SoapySDR::Registry registry("hcs_test", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
