// A UHD device, type=hcs_test, that joins gr-uhd's blocks to `hcs-sdr air`.
//
// Arguments: air (its endpoint), family (b210 unless it is b205mini, n210 or x310), node (the path to send on), ppm
// and offset (the clock's errors, in ppm and seconds), master_clock_rate, packet (samples), latency (samples that a
// burst leaves late, instead of the family's), warmup_us (for which a burst is silent; 200 unless given),
// transport_ms (from the host to the device), overflow_every and overflow_samples, stall_every (bursts; each such one
// comes when its first 1270 samples are late), underflow_every (bursts), no_pps, no_lock, log (a file), patient (its
// time is that of an air that waits for it).
#include "burst_message.hpp"
#include "patient_clock.hpp"
#include "usrp_families.hpp"

#include <uhd/exception.hpp>
#include <uhd/device.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/dboard_eeprom.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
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
using Action = std::shared_ptr<uhd::rfnoc::action_info>;
using Event = uhd::async_metadata_t;

constexpr double UNIT_GAIN_DB = 30, AIR_LAG_SECONDS = 0.012;
constexpr int TAPS = 16, PHASES = 256;

uhd::time_spec_t to_spec(Seconds t) { return {int64_t(floorl(t)), double(t - floorl(t))}; }
Seconds from_spec(const uhd::time_spec_t& t) { return Seconds(t.get_full_secs()) + t.get_frac_secs(); }
void nap(Seconds t) { std::this_thread::sleep_for(std::chrono::duration<double>(double(t))); }

struct Board {
  explicit Board(const uhd::device_addr_t& given) : args(given), log_file(given.get("log", "/dev/null")) {}
  ~Board() { zmq_ctx_term(context); }

  Seconds true_time() const { return air_clock ? air_clock->now() : host_time(); }
  double number(const std::string& key) const { return args.cast<double>(key, 0); }
  double air_rate() const { return std::abs(rate - std::round(rate)) < 0.1 ? std::round(rate) : rate; }
  double set_rate(double wanted) {
    double asked = args.cast<double>("master_clock_rate", automatic_master_clock(std::round(wanted)));
    double clock = family.master_clock ? family.master_clock : synthesised(asked);
    // The time is a count of the master clock's ticks, so a new clock rescales it.
    local_then = now() * master_clock / clock, then = true_time(), master_clock = clock;
    return rate = nearest_rate(family, master_clock, wanted);
  }
  Seconds speed() const { return 1 + (clock_source != "internal" ? 0 : number("ppm") * 1e-6L); }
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
    for (Seconds end = host_time() + timeout;; nap(0.002)) {
      std::lock_guard guard(mutex);
      if (!events.empty() && from_spec(events.front().time_spec) <= now()) {
        event = events.front();
        events.pop_front();
        return true;
      }
      if (host_time() > end) return false;
    }
  }

  uhd::device_addr_t args;
  std::ofstream log_file;
  std::unique_ptr<PatientClock> air_clock = number("patient") ? std::make_unique<PatientClock>(args["air"]) : nullptr;
  bool is_set_up = false;
  void* context = zmq_ctx_new();
  const Family& family = FAMILIES.at(args.get("family", "b210"));
  const size_t packet = args.cast<size_t>("packet", family.packet);
  double master_clock = 32e6, rate = 1e6, rx_gain = UNIT_GAIN_DB;
  std::string clock_source = "internal", time_source = "none";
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
  size_t get_max_num_samps() const override { return board->packet; }
  void post_input_action(const Action&, const size_t) {}

  void issue_stream_cmd(const uhd::stream_cmd_t& command) override {
    streaming = command.stream_mode != uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS;
    zmq_setsockopt(socket, streaming ? ZMQ_SUBSCRIBE : ZMQ_UNSUBSCRIBE, "", 0);
  }

  // As in UHD: it fills the room unless told to take one packet, and keeps an error for the next call.
  size_t recv(const buffs_type& buffers, const size_t room, uhd::rx_metadata_t& metadata, const double timeout,
              const bool one_packet) override {
    Sample* out = static_cast<Sample*>(buffers[0]);
    size_t count = receive_packet(out, room, metadata, timeout);
    for (uhd::rx_metadata_t later; count && count < room && !one_packet;) {
      size_t more = receive_packet(out + count, room - count, later, timeout);
      overflowed = later.error_code == uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
      if (!more) break;
      count += more;
    }
    return count;
  }

 private:
  size_t receive_packet(Sample* out, size_t room, uhd::rx_metadata_t& metadata, double timeout) {
    metadata.reset();
    if (board->number("overflow_every") && since_overflow >= board->number("overflow_every")) {
      next += int64_t(board->number("overflow_samples") + board->family.overflow_seconds * board->air_rate());
      since_overflow = 0, overflowed = true;
      board->log("overflow");
    }
    if (std::exchange(overflowed, false)) {
      metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
      return 0;
    }
    room = std::min(room, board->packet);
    // The air comes in lumps, and a radio's packets come evenly.
    if (!heard.empty()) nap(board->truth(Seconds(next + room) / board->rate) + AIR_LAG_SECONDS - board->true_time());
    Seconds deadline = host_time() + LONGEST_READ_SECONDS;
    while (!streaming || heard.empty() || position(next) + TAPS >= heard.size()) {
      bool continuous = true;
      if (!streaming || host_time() > deadline || !fetch(timeout, continuous))
        metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
      if (!continuous) metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
      if (metadata.error_code != uhd::rx_metadata_t::ERROR_CODE_NONE) return 0;
    }
    metadata.has_time_spec = true, metadata.time_spec = uhd::time_spec_t::from_ticks(next, board->rate);
    size_t count = 0;
    double at = position(next), step = board->air_rate() / board->rate / board->speed();
    float gain = std::pow(10, (board->rx_gain - UNIT_GAIN_DB) / 20);
    for (; count < room && at + TAPS < heard.size(); at += step) {
      Sample sum = 0;
      const float* taps = kernel[int((at - std::floor(at)) * PHASES)];
      for (int tap = 0; tap < TAPS; tap++) sum += taps[tap] * heard[size_t(at) + tap - TAPS / 2 + 1];
      out[count++] = {std::clamp(gain * sum.real(), -1.f, 1.f), std::clamp(gain * sum.imag(), -1.f, 1.f)};
    }
    next += count, since_overflow += count;
    if (size_t used = size_t(at) - TAPS; 2 * used > heard.size())
      heard.erase(heard.begin(), heard.begin() + used), first += used;
    return count;
  }

  double position(int64_t sample) const { return board->truth(Seconds(sample) / board->rate) * board->air_rate() - first; }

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
      next = int64_t(board->local((first + 2 * TAPS) / Seconds(board->air_rate())) * board->rate);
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
  bool streaming = false, overflowed = false;
};

class Transmitter : public uhd::tx_streamer {
 public:
  Transmitter(std::shared_ptr<Board> shared, const uhd::stream_args_t& stream)
      : board(shared),
        socket(shared->connect(ZMQ_XSUB)),
        drops_the_rest(shared->family.drops_whole_bursts && stream.args.get("underflow_policy", "") == "next_burst") {}
  ~Transmitter() override { zmq_close(socket); }
  size_t get_num_channels() const override { return 1; }
  size_t get_max_num_samps() const override { return board->packet; }
  void post_output_action(const Action&, const size_t) {}
  bool recv_async_msg(Event& event, double timeout) override { return board->next_event(event, timeout); }

  // As in the FPGA: only an idle transmitter looks at the time, and it drops a late packet or, if told to, the burst.
  size_t send(const buffs_type& buffers, const size_t count, const uhd::tx_metadata_t& metadata, const double) override {
    if (!count) return 0;
    const Sample* samples = static_cast<const Sample*>(buffers[0]);
    Seconds time = from_spec(metadata.time_spec);
    if (metadata.start_of_burst) {
      board->log("burst", metadata.has_time_spec, metadata.time_spec.get_full_secs(), metadata.time_spec.get_frac_secs());
      bursts++, was_late = dropping = false;
      held_until = is_every("stall_every") ? time + 1270 / board->rate : 0;
    }
    Seconds now = std::max(board->now(), held_until);
    for (size_t done = 0; done < count && !dropping; done += board->packet) {
      Seconds due = time + done / board->rate;
      if (burst.empty() && due < now + board->number("transport_ms") / 1e3) {
        board->report(Event::EVENT_CODE_TIME_ERROR, std::max(now, due + 1 / board->rate));
        if (!std::exchange(was_late, true)) board->log("late");
        dropping = drops_the_rest;
        continue;
      }
      if (burst.empty()) start = due;
      burst.insert(burst.end(), samples + done, samples + std::min(count, done + board->packet));
      if (metadata.start_of_burst && !done && is_every("underflow_every")) run_dry();
    }
    if (metadata.end_of_burst && !burst.empty()) {
      board->report(Event::EVENT_CODE_BURST_ACK, start + burst.size() / board->rate);
      radiate();
    }
    return count;
  }

 private:
  bool is_every(const std::string& key) const { return board->number(key) && bursts % int(board->number(key)) == 0; }

  void run_dry() {
    board->report(Event::EVENT_CODE_UNDERFLOW, start + burst.size() / board->rate);
    board->log("underflow");
    radiate();
    dropping = drops_the_rest;
  }

  void radiate() {
    auto sounding = [](Sample sample) { return sample != Sample(0); };
    board->log("aired", burst.size(), std::find_if(burst.begin(), burst.end(), sounding) - burst.begin(),
               std::find_if(burst.rbegin(), burst.rend(), sounding) - burst.rbegin());
    size_t warmup = std::lround(board->args.cast<double>("warmup_us", 200) * board->rate / 1e6);
    std::fill_n(burst.begin(), std::min(warmup, burst.size()), 0);
    Seconds at = board->truth(start) * board->air_rate();
    at += board->args.cast<double>("latency", board->family.delay_seconds * board->rate);
    auto message = burst_message(board->args.cast<uint16_t>("node", 0xFFFF), int64_t(at), double(at - floorl(at)), burst);
    zmq_send(socket, message.data(), message.size(), 0);
    burst.clear();
  }

  std::shared_ptr<Board> board;
  void* socket;
  const bool drops_the_rest;
  std::vector<Sample> burst;
  Seconds start = 0, held_until = 0;
  int bursts = 0;
  bool was_late = false, dropping = false;
};

class Device : public uhd::device {
 public:
  explicit Device(const uhd::device_addr_t& args) : board(std::make_shared<Board>(args)) {
    _type = USRP, _tree = uhd::property_tree::make();
    _tree->create<std::string>("/name").set("hcs_test");
    put<std::string>("name", board->family.name);
    uhd::usrp::mboard_eeprom_t eeprom;
    eeprom["name"] = eeprom["serial"] = "test";
    put("eeprom", eeprom);
    make<double>("tick_rate").set_publisher([b = board] { return b->master_clock; });
    add_clock();
    add_chain("rx", {"RX2", "TX/RX"}, board->family.max_rx_gain);
    add_chain("tx", {"TX/RX"}, board->family.max_tx_gain);
  }
  uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t&) override { return std::make_shared<Receiver>(board); }
  uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& stream) override {
    return std::make_shared<Transmitter>(board, stream);
  }
  bool recv_async_msg(Event& event, double timeout) override { return board->next_event(event, timeout); }

 private:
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
        .set_publisher([b] {
          // A host that reads the time is running, and has sent what was due.
          if (b->air_clock && b->is_set_up) b->air_clock->permit();
          return to_spec(b->now());
        })
        .add_coerced_subscriber([b](const uhd::time_spec_t& t) {
          b->then = b->true_time(), b->local_then = from_spec(t) + b->number("offset");
          b->log("time");
        });
    make<uhd::time_spec_t>("time/pps")
        .set_publisher([b] { return to_spec(b->number("no_pps") ? 0 : b->local(floorl(b->true_time()))); })
        .add_coerced_subscriber([b](const uhd::time_spec_t& t) {
          b->then = floorl(b->true_time()) + 1, b->local_then = from_spec(t);
          b->log("time");
        });
    add_source("clock", b->family.clock_sources, b->clock_source, b->time_source);
    add_source("time", b->family.time_sources, b->time_source, b->clock_source);
    for (std::string name : {"ref_locked", "gps_locked"})
      put("sensors/" + name, uhd::sensor_value_t(name, !b->number("no_lock"), "locked", "unlocked"));
    make<uhd::sensor_value_t>("sensors/gps_time").set_publisher([b] {
      return uhd::sensor_value_t("gps_time", int(b->true_time()), "seconds");
    });
  }

  void add_source(const std::string& kind, const Names& options, std::string& own, const std::string& other) {
    put(kind + "_source/options", options);
    make<std::string>(kind + "_source/value")
        .set_coercer([b = board, kind, options, &own, &other](const std::string& source) {
          if (!std::count(options.begin(), options.end(), source)) throw uhd::key_error("unknown source: " + source);
          if (b->family.one_reference_input && source == "external" && other == "external")
            throw uhd::value_error("external reference cannot be both a clock source and a time source");
          b->log(kind + "_source", source);
          return own = source;
        })
        .set(board->args.get(kind + "_source", options[0]));
  }

  void add_chain(const std::string& x, const Names& antennas, double max_gain) {
    auto b = board;
    uhd::usrp::subdev_spec_t all(b->family.subdevices);
    std::vector<size_t> channels;
    for (const auto& subdevice : all) {
      add_dsp(x + "_dsps/" + std::to_string(channels.size()) + "/");
      add_frontend(x, subdevice, antennas, max_gain);
      channels.push_back(channels.size());
    }
    put(x + "_chan_dsp_mapping", channels);
    put(x + "_subdev_spec", all).add_coerced_subscriber([b, x, all](const uhd::usrp::subdev_spec_t& chosen) {
      for (const auto& one : chosen)
        if (!std::count(all.begin(), all.end(), one))
          throw uhd::value_error("The subdevice specification \"" + one.db_name + ":" + one.sd_name +
                                 "\" is not valid. The possible ones are " + all.to_string());
      b->log(x + "_subdevice", chosen.to_string());
    });
  }

  void add_dsp(const std::string& dsp) {
    auto b = board;
    make<uhd::meta_range_t>(dsp + "rate/range").set_publisher([b] {
      return uhd::meta_range_t(nearest_rate(b->family, b->master_clock, 0), b->master_clock);
    });
    make<double>(dsp + "rate/value")
        .set_coercer([b](double rate) { return b->set_rate(rate); })
        .set(b->rate)
        .add_coerced_subscriber([b](double rate) { b->log("rate", rate); });
    put(dsp + "freq/range", uhd::meta_range_t(-16e6, 16e6));
    put(dsp + "freq/value", 0.0);
  }

  void add_frontend(const std::string& x, const uhd::usrp::subdev_spec_pair_t& at, const Names& antennas, double max_gain) {
    std::string front = "dboards/" + at.db_name + "/" + x + "_frontends/" + at.sd_name + "/";
    if (!_tree->exists("/mboards/0/" + x + "_codecs/" + at.db_name)) {
      make<int>(x + "_codecs/" + at.db_name + "/gains");
      put("dboards/" + at.db_name + "/" + x + "_eeprom", uhd::usrp::dboard_eeprom_t());
    }
    put<std::string>(front + "name", "test");
    put<std::string>(front + "connection", "IQ");
    make<int>(front + "sensors");
    put(front + "use_lo_offset", false);
    put(front + "bandwidth/value", 56e6);
    put(front + "freq/range", uhd::meta_range_t(70e6, 6e9));
    logged(front + "freq/value", 1e9, x + "_oscillator");
    put(front + "gains/PGA/range", uhd::meta_range_t(0, max_gain, 0.25));
    put(front + "gains/PGA/value", 0.0).add_coerced_subscriber([b = board, x, at](double gain) {
      b->log(x + "_gain", gain, at.db_name + ":" + at.sd_name);
      if (x == "rx") b->rx_gain = gain;
      b->is_set_up = true;
    });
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
