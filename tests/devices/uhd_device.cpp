// A UHD device, type=hcs_test, that joins gr-uhd's blocks to `hcs-sdr air`.
//
// Arguments: air (its endpoint), node (the path to send on), ppm and offset (the clock's errors, in ppm and
// seconds), latency (samples that a burst leaves late), overflow_every and overflow_samples, stall_every
// (bursts; each such one is held until its first half is late), no_pps, no_lock, log (a file).
#include <uhd/device.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>
#include <zmq.h>

#include <chrono>
#include <cmath>
#include <complex>
#include <cstring>
#include <deque>
#include <fstream>
#include <iomanip>
#include <mutex>
#include <thread>
#include <utility>

namespace uhd::rfnoc {
struct action_info;
}

namespace {

using Sample = std::complex<float>;
using Seconds = long double;  // a double cannot hold Unix time to a fraction of a sample
using Action = std::shared_ptr<uhd::rfnoc::action_info>;
using Event = uhd::async_metadata_t;

constexpr double MASTER_CLOCK = 32e6;
constexpr size_t PACKET = 363;
constexpr int TAPS = 16, PHASES = 256;

Seconds true_time() {
  return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count() / 1e9L;
}
uhd::time_spec_t to_spec(Seconds t) { return {int64_t(floorl(t)), double(t - floorl(t))}; }
Seconds from_spec(const uhd::time_spec_t& t) { return Seconds(t.get_full_secs()) + t.get_frac_secs(); }
void nap(Seconds t) { std::this_thread::sleep_for(std::chrono::duration<double>(double(t))); }

struct Board {
  explicit Board(const uhd::device_addr_t& given) : args(given), log_file(given.get("log", "/dev/null")) {}
  ~Board() { zmq_ctx_term(context); }

  double number(const std::string& key) const { return args.cast<double>(key, 0); }
  Seconds speed() const { return 1 + (disciplined ? 0 : number("ppm") * 1e-6L); }
  Seconds local(Seconds t) const { return local_then + (t - then) * speed(); }
  Seconds truth(Seconds t) const { return then + (t - local_then) / speed(); }
  Seconds now() const { return local(true_time()); }

  void* connect(int kind) {
    void* socket = zmq_socket(context, kind);
    int linger = 0;
    zmq_setsockopt(socket, ZMQ_LINGER, &linger, sizeof linger);
    zmq_connect(socket, args["air"].c_str());
    return socket;
  }

  template <class... Parts>
  void log(const Parts&... parts) {
    std::lock_guard guard(mutex);
    ((log_file << std::setprecision(17) << parts << ' '), ...) << std::endl;
  }

  void report(Event::event_code_t code, Seconds time) {
    Event event{};
    event.has_time_spec = true, event.time_spec = to_spec(time), event.event_code = code;
    std::lock_guard guard(mutex);
    events.push_back(event);
  }

  bool next_event(Event& event, double timeout) {
    for (Seconds end = true_time() + timeout;; nap(0.002)) {
      std::lock_guard guard(mutex);
      if (!events.empty() && from_spec(events.front().time_spec) <= now()) {
        event = events.front();
        events.pop_front();
        return true;
      }
      if (true_time() > end) return false;
    }
  }

  uhd::device_addr_t args;
  std::ofstream log_file;
  void* context = zmq_ctx_new();
  double rate = 1e6;
  bool disciplined = false;
  Seconds then = true_time(), local_then = 0;
  std::mutex mutex;
  std::deque<Event> events;
};

class Receiver : public uhd::rx_streamer {
 public:
  explicit Receiver(std::shared_ptr<Board> shared) : board(shared), socket(shared->connect(ZMQ_SUB)) {
    for (int phase = 0; phase < PHASES; phase++)
      for (int tap = 0; tap < TAPS; tap++) {
        double x = M_PI * (tap - TAPS / 2 + 1 - double(phase) / PHASES) + 1e-9;
        kernel[phase][tap] = std::sin(x) / x * std::pow(std::cos(x / TAPS), 2);
      }
  }
  ~Receiver() override { zmq_close(socket); }
  size_t get_num_channels() const override { return 1; }
  size_t get_max_num_samps() const override { return PACKET; }
  void post_input_action(const Action&, const size_t) {}

  void issue_stream_cmd(const uhd::stream_cmd_t& command) override {
    streaming = command.stream_mode != uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS;
    zmq_setsockopt(socket, streaming ? ZMQ_SUBSCRIBE : ZMQ_UNSUBSCRIBE, "", 0);
  }

  size_t recv(const buffs_type& buffers, const size_t room, uhd::rx_metadata_t& metadata, const double timeout,
              const bool) override {
    metadata.reset();
    if (board->number("overflow_every") && since_overflow >= board->number("overflow_every")) {
      next += int64_t(board->number("overflow_samples")), since_overflow = 0;
      board->log("overflow");
      metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
      return 0;
    }
    while (!streaming || heard.empty() || position(next) + TAPS >= heard.size()) {
      bool continuous = true;
      if (!streaming || !fetch(timeout, continuous)) metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
      if (!continuous) metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
      if (metadata.error_code != uhd::rx_metadata_t::ERROR_CODE_NONE) return 0;
    }
    metadata.has_time_spec = true, metadata.time_spec = uhd::time_spec_t::from_ticks(next, board->rate);
    size_t count = 0;
    double at = position(next), step = 1 / board->speed();
    for (; count < room && at + TAPS < heard.size(); at += step) {
      Sample sum = 0;
      const float* taps = kernel[int((at - std::floor(at)) * PHASES)];
      for (int tap = 0; tap < TAPS; tap++) sum += taps[tap] * heard[size_t(at) + tap - TAPS / 2 + 1];
      static_cast<Sample*>(buffers[0])[count++] = sum;
    }
    next += count, since_overflow += count;
    size_t used = size_t(at) - TAPS;
    heard.erase(heard.begin(), heard.begin() + used), first += used;
    return count;
  }

 private:
  double position(int64_t sample) const { return board->truth(Seconds(sample) / board->rate) * board->rate - first; }

  bool fetch(double timeout, bool& continuous) {
    zmq_pollitem_t item{socket, 0, ZMQ_POLLIN, 0};
    if (zmq_poll(&item, 1, long(timeout * 1e3)) < 1) return false;
    zmq_msg_t message;
    zmq_msg_init(&message);
    zmq_msg_recv(&message, socket, 0);
    const char* data = static_cast<char*>(zmq_msg_data(&message));
    int64_t offset;
    uint32_t count;
    std::memcpy(&offset, data + 3, 8);
    std::memcpy(&count, data + 62, 4);  // in the hcs_air tag, which comes first
    if (offset != first + int64_t(heard.size())) {
      continuous = heard.empty();
      heard.clear(), first = offset;
      next = int64_t(board->local((first + 2 * TAPS) / Seconds(board->rate)) * board->rate);
    }
    heard.resize(heard.size() + count);
    std::memcpy(&heard[heard.size() - count], data + zmq_msg_size(&message) - 8 * count, 8 * count);
    zmq_msg_close(&message);
    return true;
  }

  std::shared_ptr<Board> board;
  void* socket;
  float kernel[PHASES][TAPS];
  std::vector<Sample> heard;
  int64_t first = 0, next = 0, since_overflow = 0;
  bool streaming = false;
};

class Transmitter : public uhd::tx_streamer {
 public:
  explicit Transmitter(std::shared_ptr<Board> shared) : board(shared), socket(shared->connect(ZMQ_XSUB)) {}
  ~Transmitter() override { zmq_close(socket); }
  size_t get_num_channels() const override { return 1; }
  size_t get_max_num_samps() const override { return PACKET; }
  void post_output_action(const Action&, const size_t) {}
  bool recv_async_msg(Event& event, double timeout) override { return board->next_event(event, timeout); }

  // As in the FPGA: only an idle transmitter looks at the time, and it drops a late packet, not the burst.
  size_t send(const buffs_type& buffers, const size_t count, const uhd::tx_metadata_t& metadata, const double) override {
    if (!count) return 0;
    const Sample* samples = static_cast<const Sample*>(buffers[0]);
    Seconds time = from_spec(metadata.time_spec);
    if (metadata.start_of_burst) {
      board->log("burst", metadata.has_time_spec, metadata.time_spec.get_full_secs(), metadata.time_spec.get_frac_secs());
      if (board->number("stall_every") && ++bursts % int(board->number("stall_every")) == 0)
        nap(time + 3.5 * PACKET / board->rate - board->now());
      was_late = false;
    }
    for (size_t done = 0; done < count; done += PACKET) {
      Seconds due = time + done / board->rate;
      if (burst.empty() && due < board->now()) {
        board->report(Event::EVENT_CODE_TIME_ERROR, board->now());
        if (!std::exchange(was_late, true)) board->log("late");
        continue;
      }
      if (burst.empty()) start = due;
      burst.insert(burst.end(), samples + done, samples + std::min(count, done + PACKET));
    }
    if (metadata.end_of_burst && !burst.empty()) radiate();
    return count;
  }

 private:
  void radiate() {
    Seconds at = board->truth(start) * board->rate + board->number("latency");
    struct {
      char magic[4];
      uint8_t version, unused;
      uint16_t node;
      uint64_t station;
      int64_t sample;
      double fraction;
    } header{{'H', 'C', 'S', 'B'}, 1, 0, board->args.cast<uint16_t>("node", 0xFFFF), 0, int64_t(at), double(at - floorl(at))};
    std::string message(reinterpret_cast<char*>(&header), sizeof header);
    message.append(reinterpret_cast<char*>(burst.data()), 8 * burst.size());
    zmq_send(socket, message.data(), message.size(), 0);
    auto sounding = [](Sample sample) { return sample != Sample(0); };
    board->log("aired", burst.size(), std::find_if(burst.begin(), burst.end(), sounding) - burst.begin(),
               std::find_if(burst.rbegin(), burst.rend(), sounding) - burst.rbegin());
    board->report(Event::EVENT_CODE_BURST_ACK, start + burst.size() / board->rate);
    burst.clear();
  }

  std::shared_ptr<Board> board;
  void* socket;
  std::vector<Sample> burst;
  Seconds start = 0;
  int bursts = 0;
  bool was_late = false;
};

class Device : public uhd::device {
 public:
  explicit Device(const uhd::device_addr_t& args) : board(std::make_shared<Board>(args)) {
    _type = USRP, _tree = uhd::property_tree::make();
    _tree->create<std::string>("/name").set("hcs_test");
    put<std::string>("name", "hcs_test");
    put("tick_rate", MASTER_CLOCK);
    add_clock();
    add_chain("rx", {"RX2", "TX/RX"});
    add_chain("tx", {"TX/RX"});
  }
  uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t&) override { return std::make_shared<Receiver>(board); }
  uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t&) override { return std::make_shared<Transmitter>(board); }
  bool recv_async_msg(Event& event, double timeout) override { return board->next_event(event, timeout); }

 private:
  using Names = std::vector<std::string>;

  template <class T>
  uhd::property<T>& make(const std::string& path) { return _tree->create<T>("/mboards/0/" + path); }
  template <class T>
  uhd::property<T>& put(const std::string& path, const T& value) { return make<T>(path).set(value); }
  template <class T>
  void logged(const std::string& path, const T& value, const std::string& name) {
    put(path, value).add_coerced_subscriber([b = board, name](const T& chosen) { b->log(name, chosen); });
  }

  void add_clock() {
    auto b = board;
    make<uhd::time_spec_t>("time/now")
        .set_publisher([b] { return to_spec(b->now()); })
        .add_coerced_subscriber([b](const uhd::time_spec_t& t) {
          b->then = true_time(), b->local_then = from_spec(t) + b->number("offset");
          b->log("time");
        });
    make<uhd::time_spec_t>("time/pps")
        .set_publisher([b] { return to_spec(b->number("no_pps") ? 0 : b->local(floorl(true_time()))); })
        .add_coerced_subscriber([b](const uhd::time_spec_t& t) {
          b->then = floorl(true_time()) + 1, b->local_then = from_spec(t);
          b->log("time");
        });
    put("clock_source/options", Names{"internal", "external", "gpsdo"});
    put("time_source/options", Names{"none", "internal", "external", "gpsdo"});
    put<std::string>("time_source/value", "internal");
    put<std::string>("clock_source/value", "internal").add_coerced_subscriber([b](const std::string& source) {
      b->disciplined = source != "internal";
    });
    for (std::string name : {"ref_locked", "gps_locked"})
      put("sensors/" + name, uhd::sensor_value_t(name, !b->number("no_lock"), "locked", "unlocked"));
    make<uhd::sensor_value_t>("sensors/gps_time").set_publisher([] {
      return uhd::sensor_value_t("gps_time", int(true_time()), "seconds");
    });
  }

  void add_chain(const std::string& x, const Names& antennas) {
    auto b = board;
    std::string dsp = x + "_dsps/0/", front = "dboards/A/" + x + "_frontends/0/";
    put(x + "_subdev_spec", uhd::usrp::subdev_spec_t("A:0"));
    put(x + "_chan_dsp_mapping", std::vector<size_t>{0});
    make<int>(x + "_codecs/A/gains");
    put(dsp + "rate/range", uhd::meta_range_t(MASTER_CLOCK / 512, MASTER_CLOCK));
    make<double>(dsp + "rate/value")
        .set_coercer([](double rate) { return MASTER_CLOCK / std::clamp(std::round(MASTER_CLOCK / rate), 1.0, 512.0); })
        .set(b->rate)
        .add_coerced_subscriber([b](double rate) {
          // As on a B2xx whose master clock changes, the time counter is rescaled.
          b->local_then = b->now() * b->rate / rate, b->then = true_time(), b->rate = rate;
          b->log("rate", rate);
        });
    put(dsp + "freq/range", uhd::meta_range_t(-MASTER_CLOCK / 2, MASTER_CLOCK / 2));
    put(dsp + "freq/value", 0.0);
    put<std::string>(front + "name", "test");
    put<std::string>(front + "connection", "IQ");
    make<int>(front + "sensors");
    put(front + "use_lo_offset", false);
    put(front + "bandwidth/value", 56e6);
    put(front + "freq/range", uhd::meta_range_t(70e6, 6e9));
    logged(front + "freq/value", 1e9, x + "_oscillator");
    put(front + "gains/PGA/range", uhd::meta_range_t(0, 76, 1));
    logged(front + "gains/PGA/value", 0.0, x + "_gain");
    put(front + "antenna/options", antennas);
    logged(front + "antenna/value", antennas[0], x + "_antenna");
  }

  std::shared_ptr<Board> board;
};

uhd::device_addrs_t find(const uhd::device_addr_t& hint) {
  return hint.get("type", "") == "hcs_test" && hint.has_key("air") ? uhd::device_addrs_t{hint} : uhd::device_addrs_t{};
}

}  // namespace

UHD_STATIC_BLOCK(register_hcs_test) {
  uhd::device::register_device(find, [](const uhd::device_addr_t& args) { return std::make_shared<Device>(args); },
                               uhd::device::USRP);
}
