// The time of an `hcs-sdr air --patient`, for a simulated device. docs/formats.md has the messages.
#include <zmq.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstring>
#include <mutex>
#include <random>
#include <string>
#include <thread>

using Seconds = long double;  // a double cannot hold Unix time to a fraction of a sample

inline Seconds host_time() {
  return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count() / 1e9L;
}

// An air that stands still goes on sending empty pieces, so a read needs a limit of its own.
constexpr double LONGEST_READ_SECONDS = 1;

class PatientClock {
 public:
  explicit PatientClock(const std::string& endpoint) : stream(open(ZMQ_SUB, endpoint)), uplink(open(ZMQ_XSUB, endpoint)) {
    zmq_setsockopt(stream, ZMQ_SUBSCRIBE, "", 0);
    while (!follow()) {}
    follower = std::thread([this] { while (!closing) follow(); });
  }
  ~PatientClock() {
    closing = true;
    follower.join();
    zmq_close(stream), zmq_close(uplink), zmq_ctx_term(context);
  }

  Seconds now() {
    std::lock_guard guard(mutex);
    return end / Seconds(rate);
  }

  double sample_rate() const { return rate; }

  // From the first call on, the air goes no further than a little beyond the last.
  void permit() { permit_until(now() + PERMITTED_SECONDS); }

  void permit_until(Seconds time) {
    std::lock_guard guard(mutex);
    if (!has_joined) {
      std::string joining = "\1!" + std::string(reinterpret_cast<const char*>(&station), 8);
      has_joined = zmq_send(uplink, joining.data(), joining.size(), 0) > 0;
    }
    struct {
      char magic[4];
      uint8_t version, unused[3];
      uint64_t station;
      int64_t until;
    } message{{'H', 'C', 'S', 'P'}, 1, {}, station, int64_t(time * rate)};
    zmq_send(uplink, &message, sizeof message, 0);
  }

  // On the permits' socket, so that none overtakes it.
  void send(const std::string& message) {
    std::lock_guard guard(mutex);
    zmq_send(uplink, message.data(), message.size(), 0);
  }

  void* open(int kind, const std::string& endpoint) {
    void* socket = zmq_socket(context, kind);
    int linger = 0, wake_ms = 50;
    zmq_setsockopt(socket, ZMQ_LINGER, &linger, sizeof linger);
    zmq_setsockopt(socket, ZMQ_RCVTIMEO, &wake_ms, sizeof wake_ms);
    zmq_connect(socket, endpoint.c_str());
    return socket;
  }

 private:
  static constexpr double PERMITTED_SECONDS = 0.15;  // the host reads the time every 0.1 s

  bool follow() {
    char head[66];  // up to the sample count in the hcs_air tag, which comes first
    if (zmq_recv(stream, head, sizeof head, 0) < int(sizeof head)) return false;
    uint32_t count;
    std::lock_guard guard(mutex);
    std::memcpy(&end, head + 3, 8), std::memcpy(&rate, head + 54, 8), std::memcpy(&count, head + 62, 4);
    end += count;
    return true;
  }

  void* context = zmq_ctx_new();
  void *stream, *uplink;
  const uint64_t station = std::random_device()();
  std::mutex mutex;
  int64_t end = 0;
  double rate = 0;
  bool has_joined = false;
  std::atomic<bool> closing = false;
  std::thread follower;
};
