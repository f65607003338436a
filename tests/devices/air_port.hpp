// A simulated radio's antenna, on an `hcs-sdr air --patient`. The radio has a rate of its own, and a crystal that is
// off by `ppm`, which moves both its rate and its frequency. Time is the air's.
#include "burst_message.hpp"
#include "patient_clock.hpp"

#include <cmath>
#include <complex>
#include <fstream>
#include <map>
#include <vector>

using Sample = std::complex<float>;
using Options = std::map<std::string, std::string>;

inline void nap() { std::this_thread::sleep_for(std::chrono::milliseconds(1)); }

class AirPort {
 public:
  // Options: air (its endpoint), centre (the air's frequency; 2.45e9 unless given), ppm, node (the path), log (a file).
  explicit AirPort(const Options& given) : options(given), clock(given.at("air")), log_file(text("log", "/dev/null")) {
    for (int phase = 0; phase < PHASES; phase++)
      for (int tap = 0; tap < TAPS; tap++) {
        double x = M_PI * (tap - TAPS / 2 + 1 - double(phase) / PHASES) + 1e-9;
        kernel[phase][tap] = std::sin(x) / x * std::pow(std::cos(x / TAPS), 2);
      }
    downlink = clock.open(ZMQ_SUB, text("air", ""));
  }
  ~AirPort() { zmq_close(downlink); }

  std::string text(const std::string& key, const std::string& otherwise) const {
    return options.count(key) ? options.at(key) : otherwise;
  }
  double number(const std::string& key, const std::string& otherwise = "0") const { return std::stod(text(key, otherwise)); }
  double speed() const { return 1 + number("ppm") * 1e-6; }

  template <class... Parts>
  void log(const Parts&... parts) {
    std::lock_guard guard(logging);
    log_file.precision(12);
    ((log_file << parts << ' '), ...) << std::endl;
  }

  // `start` is the true time of the first, and `rate` and `frequency` are what the radio believes them to be.
  void radiate(Seconds start, double rate, double frequency, std::vector<Sample> samples) {
    if (std::all_of(samples.begin(), samples.end(), [](Sample one) { return one == Sample(0); })) return;
    samples.insert(samples.begin(), 2 * TAPS, 0), samples.insert(samples.end(), 2 * TAPS, 0);
    double air_rate = clock.sample_rate(), step = rate * speed() / air_rate;
    Seconds exact = start * air_rate - TAPS / step;
    int64_t first = ceill(exact);
    std::vector<Sample> aired;
    for (double at = TAPS + double(first - exact) * step; at + TAPS < samples.size(); at += step)
      aired.push_back(between(samples, at));
    turn(aired.data(), aired.size(), offset(frequency) * (first / Seconds(air_rate) - began), offset(frequency) / air_rate);
    clock.send(burst_message(uint16_t(number("node")), first, 0, aired));
  }

  void start_listening() { zmq_setsockopt(downlink, ZMQ_SUBSCRIBE, "", 0); }

  // False if the air has not come so far yet. What it sent before the radio listened is silence.
  bool hear(Seconds start, double rate, double frequency, Sample* out, size_t count) {
    double air_rate = clock.sample_rate(), step = air_rate / rate / speed();
    Seconds deadline = host_time() + LONGEST_READ_SECONDS;
    while (heard.empty() || double(start * air_rate - first_heard) + count * step + TAPS >= heard.size())
      if (!fetch() || host_time() > deadline) return false;
    double at = start * air_rate - first_heard;
    for (size_t i = 0; i < count; i++, at += step) out[i] = at < TAPS ? 0 : between(heard, at);
    turn(out, count, -offset(frequency) * (start - began), -offset(frequency) / rate / speed());
    if (size_t used = std::max(0.0, at - 2 * TAPS); 2 * used > heard.size())
      heard.erase(heard.begin(), heard.begin() + used), first_heard += used;
    return true;
  }

  const Options options;
  PatientClock clock;
  const Seconds began = clock.now();

 private:
  static constexpr int TAPS = 16, PHASES = 256;

  double offset(double frequency) const { return frequency * speed() - number("centre", "2.45e9"); }

  static void turn(Sample* samples, size_t count, Seconds cycles, double cycles_a_sample) {
    std::complex<double> phase = std::polar(1.0, 2 * M_PI * double(cycles - floorl(cycles)));
    std::complex<double> step = std::polar(1.0, 2 * M_PI * cycles_a_sample);
    for (size_t i = 0; i < count; i++, phase *= step) samples[i] *= Sample(phase);
  }

  Sample between(const std::vector<Sample>& samples, double at) const {
    Sample sum = 0;
    const float* taps = kernel[int((at - std::floor(at)) * PHASES)];
    for (int tap = 0; tap < TAPS; tap++) sum += taps[tap] * samples[size_t(at) + tap - TAPS / 2 + 1];
    return sum;
  }

  bool fetch() {
    zmq_msg_t message;
    zmq_msg_init(&message);
    if (zmq_msg_recv(&message, downlink, 0) < 0) return false;
    const char* data = static_cast<char*>(zmq_msg_data(&message));
    int64_t first;
    uint32_t count;
    std::memcpy(&first, data + 3, 8), std::memcpy(&count, data + 62, 4);
    if (heard.empty()) first_heard = first;
    heard.resize(first - first_heard + count);
    std::memcpy(heard.data() + heard.size() - count, data + zmq_msg_size(&message) - 8 * count, 8 * count);
    zmq_msg_close(&message);
    return true;
  }

  void* downlink;
  std::ofstream log_file;
  std::mutex logging;
  float kernel[PHASES][TAPS];
  std::vector<Sample> heard;
  int64_t first_heard = 0;
};

// What a converter makes of a value. Unless it `clips`, one beyond its range wraps round.
inline float converted(float value, float scale, int bits, bool clips) {
  int half = 1 << (bits - 1), whole = int(value * scale);
  return (clips ? std::clamp(whole, -half, half - 1) : ((whole + half) & (2 * half - 1)) - half) / float(half);
}

// A transmitter without timestamps. Only whole buffers leave, in turn, and those still queued at the end never do.
// Before buffer number `dry_at`, it takes nothing for `dry_buffers` longer than its queue lasts.
class Player {
 public:
  Player(AirPort& port, size_t depth) : port(port), depth(depth) {}

  // False if the queue is full.
  bool push(const std::vector<Sample>& buffer, double rate, double frequency) {
    Seconds length = buffer.size() / (rate * port.speed());
    if (!pushed) port.clock.permit(), next = port.clock.now() + 0.25;
    // A buffer is on the air only once another has pushed it out, and the air waits for that.
    if (queue.size() >= depth) {
      port.clock.permit_until(next - 0.001);
      if (port.clock.now() < next - 0.05) return false;
      if (pushed == port.number("dry_at")) {
        next += port.number("dry_buffers") * length, pushed++;
        port.log("underflow");
        return false;
      }
      port.radiate(next, rate, frequency, queue.front());
      queue.erase(queue.begin()), next += length;
    }
    queue.push_back(buffer), pushed++;
    return true;
  }

 private:
  AirPort& port;
  const size_t depth;
  std::vector<std::vector<Sample>> queue;
  Seconds next = 0;
  long pushed = 0;
};
