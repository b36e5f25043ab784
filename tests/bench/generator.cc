// Offers the flows of `media` at both ports of a gateway, and counts what comes out at the other.
//
//   rwgate-generator RULES                lists the calls: access end, core end and mark
//   rwgate-generator RULES ACCESS CORE    takes interfaces, or DPDK devices that begin with "net_"
//
// Each line of input, "PACKETS-A-SECOND SECONDS", makes a trial, and gives a line of JSON. At rate
// 0 it sends as fast as frames come back.

#include <fmt/core.h>
#include <rte_config.h>
#include <rte_cycles.h>

#include <algorithm>
#include <cmath>
#include <iostream>
#include <random>

#include "dataplane/classifier/classifier.h"
#include "dataplane/io/buffer_pool.h"
#include "dataplane/io/eal.h"
#include "dataplane/io/mbuf.h"
#include "dataplane/io/memory_plan.h"
#include "dataplane/io/ports.h"
#include "net/marking.h"
#include "tests/bench/frames.h"

namespace rwgate::bench {
namespace {

using dataplane::kMaxBurst;
using net::Direction;
namespace wire = net::wire;

constexpr std::size_t kBurst = 32;
constexpr std::uint64_t kWindow = 1024;  // Frames on their way, at rate 0.

using Stamp = std::array<std::uint8_t, sizeof(std::uint64_t)>;

// With no UDP checksum, so that the time can be written in.
struct Frame {
  wire::Ethernet ethernet;
  wire::Ipv4 ip;
  wire::Udp udp;
  Stamp sent_at;
  net::Dscp mark;
  std::array<std::uint8_t, 9> filling;
};
static_assert(sizeof(Frame) == 60);

// Each call's frame in one direction, shuffled.
std::vector<Frame> frames_for(std::uint32_t rules, Direction direction) {
  std::vector<Frame> frames(rules);
  for (std::uint32_t call = 0; call < rules; ++call) {
    Frame& frame = frames[call];
    write_frame({reinterpret_cast<std::uint8_t*>(&frame), sizeof frame}, media_call(call),
                direction);
    frame.udp.checksum = wire::be16(0);
    frame.mark = *media_call(call).mark;
  }
  std::ranges::shuffle(frames, std::mt19937(static_cast<unsigned>(direction)));
  return frames;
}

struct Tally {
  std::uint64_t offered = 0;
  std::uint64_t received = 0;
  std::uint64_t marked = 0;
  std::vector<std::uint64_t> delays;  // Of each received burst's first frame, in clocks.

  [[nodiscard]] double microseconds_at(double share) {
    if (delays.empty()) {
      return 0;
    }
    const auto rank = delays.begin() + std::lround(share * static_cast<double>(delays.size() - 1));
    std::ranges::nth_element(delays, rank);
    return static_cast<double>(*rank) * 1e6 / static_cast<double>(rte_get_tsc_hz());
  }
};

class Generator {
 public:
  Generator(std::uint32_t rules, const dataplane::Settings& settings)
      : eal_(eal_settings_for(settings)),
        ports_(settings, grace_, limits_),
        queues_(ports_.queues_for(0).ingress),
        frames_{frames_for(rules, Direction::kUplink), frames_for(rules, Direction::kDownlink)},
        pool_(dataplane::BufferPool::for_software(16 * kMaxBurst, 1500)) {}

  // A frame that the link has no room for is lost, as at a NIC.
  Tally try_rate(double rate, double seconds) {
    const auto hertz = static_cast<double>(rte_get_tsc_hz());
    const auto interval = static_cast<std::uint64_t>(rate == 0 ? 0 : 2 * kBurst * hertz / rate);
    Tally tally;
    tally.delays.reserve(1 << 22);
    std::uint64_t due = rte_rdtsc();
    const std::uint64_t end = due + static_cast<std::uint64_t>(seconds * hertz);
    for (std::uint64_t now = due; now < end; now = rte_rdtsc()) {
      if (now >= due && (rate != 0 || tally.offered - tally.received < kWindow)) {
        send(Direction::kUplink, now);
        send(Direction::kDownlink, now);
        tally.offered += 2 * kBurst;
        // After a stall of our own, do not make up for all of it in one flood.
        due = std::max(due + interval, now - 16 * interval);
      }
      receive(tally);
    }
    while (rte_rdtsc() < end + rte_get_tsc_hz() / 5) {
      receive(tally);
    }
    return tally;
  }

 private:
  void send(Direction direction, std::uint64_t now) {
    std::array<rte_mbuf*, kBurst> burst;
    if (rte_pktmbuf_alloc_bulk(pool_.get(), burst.data(), kBurst) != 0) {
      throw std::runtime_error("a buffer has leaked");
    }
    std::size_t& next = next_[direction];
    for (rte_mbuf* buffer : burst) {
      dataplane::set_length(*buffer, sizeof(Frame));
      auto& frame = wire::view<Frame>(dataplane::bytes_of(*buffer));
      frame = frames_[direction][next];
      frame.sent_at = std::bit_cast<Stamp>(now);
      next = next + 1 == frames_[direction].size() ? 0 : next + 1;
    }
    queues_[direction]->transmit(burst);
  }

  void receive(Tally& tally) {
    for (const Direction direction : net::kDirections) {
      std::array<rte_mbuf*, kMaxBurst> burst;
      const std::size_t count = queues_[direction]->receive(burst);
      for (std::size_t index = 0; index < count; ++index) {
        const auto& frame = wire::view<Frame>(dataplane::bytes_of(*burst[index]));
        tally.marked += net::dscp_of(frame.ip) == frame.mark ? 1 : 0;
        if (index == 0) {
          tally.delays.push_back(rte_rdtsc() - std::bit_cast<std::uint64_t>(frame.sent_at));
        }
      }
      tally.received += count;
      rte_pktmbuf_free_bulk(burst.data(), static_cast<unsigned>(count));
    }
  }

  dataplane::Eal eal_;
  dataplane::Grace grace_{1};
  net::PerDirection<dataplane::EgressLimits> limits_{dataplane::EgressLimits(1),
                                                     dataplane::EgressLimits(1)};
  dataplane::Ports ports_;
  net::PerDirection<dataplane::Queue*> queues_;
  net::PerDirection<std::vector<Frame>> frames_;
  net::PerDirection<std::size_t> next_{};
  dataplane::BufferPool pool_;
};

dataplane::PortSettings port_named(const std::string& device) {
  using Kind = dataplane::PortSettings::Kind;
  return {device.starts_with("net_") ? Kind::kVdev : Kind::kInterface, device};
}

void list_calls(std::uint32_t rules) {
  for (std::uint32_t index = 0; index < rules; ++index) {
    const Probe call = media_call(index);
    fmt::print("{} {} {} {} {}\n", to_string(call.access), call.access_port, to_string(call.core),
               call.core_port, static_cast<int>(*call.mark));
  }
}

void serve(Generator generator) {
  double rate = 0;
  double seconds = 0;
  while (std::cin >> rate >> seconds) {
    Tally tally = generator.try_rate(rate, seconds);
    fmt::print(R"({{"offered": {}, "received": {}, "marked": {}, "p50_us": {}, "p99_us": {}}})"
               "\n",
               tally.offered, tally.received, tally.marked, tally.microseconds_at(0.5),
               tally.microseconds_at(0.99));
    std::fflush(stdout);
  }
}

}  // namespace
}  // namespace rwgate::bench

int main(int argc, char** argv) try {
  using namespace rwgate::bench;
  if (argc != 2 && argc != 4) {
    throw std::runtime_error("usage: rwgate-generator RULES [ACCESS CORE]");
  }
  const auto rules = static_cast<std::uint32_t>(std::stoul(argv[1]));
  if (argc == 2) {
    list_calls(rules);
  } else {
    serve({rules, {.access = {port_named(argv[2])}, .core = port_named(argv[3])}});
  }
  return EXIT_SUCCESS;
} catch (const std::exception& error) {
  fmt::print(stderr, "rwgate-generator: {}\n", error.what());
  return EXIT_FAILURE;
}
