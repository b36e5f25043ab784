#include "tests/bench/timers.h"

#include <fmt/core.h>

#include <stdexcept>

#include "os/log.h"
#include "rw/application.h"
#include "tests/bench/subject.h"
#include "tests/support/diameter.h"
#include "tests/support/gateway.h"

namespace rwgate::bench {
namespace {

using Clock = std::chrono::steady_clock;
using Microseconds = std::chrono::duration<double, std::micro>;

// Answers each CCR at once.
struct InstantPdpe final : diameter::Peers {
  [[nodiscard]] std::vector<diameter::PeerStatus> status() const override { return {test::kPdpe}; }
  void send(const diameter::Message& /*request*/, std::size_t /*peer*/, std::uint64_t token,
            std::chrono::milliseconds /*timeout*/) override {
    tokens.push_back(token);
  }

  std::vector<std::uint64_t> tokens;
};

struct NoRecords final : session::Recorder {
  void write(const session::Dialog& /*dialog*/, const policy::UsageRecord& /*record*/) override {}
  void write(const session::Dialog& /*dialog*/, const policy::PortEvent& /*event*/,
             net::Instant /*now*/) override {}
};

diameter::Message opening(std::uint32_t index, std::uint32_t lifetime) {
  const std::string filter = fmt::format("permit both 17 from 10.{}.{}.{} to any", index >> 16,
                                         index >> 8 & 255, index & 255);
  return test::pir(fmt::format("pdpe.example.net;1;{}", index),
                   test::avp(291, test::u32(lifetime)) +
                       test::install(test::definition("a", test::flow(filter))));
}

void measure(std::uint32_t count) {
  test::GatewaySettings tables;
  tables.capacity = {count, count, 2 * std::size_t{count}};
  test::Gateway gateway(tables);
  InstantPdpe pdpe;
  NoRecords records;
  session::Agent agent({.self = test::kSelf, .ccr = {.queue = count}}, gateway.sessions, pdpe,
                       records);
  pcc::Pull pull(agent);
  rw::Application rw(agent, pull);
  Random random;
  Microseconds opening_time{};
  for (std::uint32_t index = 0; index < count; ++index) {
    const diameter::Message request = opening(index, random.below(3600));
    const auto start = Clock::now();
    agent.on_request(request, 0, {});
    gateway.sessions.pack_idle();
    opening_time += Clock::now() - start;
  }
  const std::size_t opened = gateway.sessions.sessions().size();

  const net::Instant all_due(std::chrono::hours(2));
  const diameter::Message success = test::message(272, test::avp(268, test::u32(2001)), 0x40);
  std::size_t reported = 0;
  const auto start = Clock::now();
  while (agent.advance(all_due) != session::kNever) {
    for (const std::uint64_t token : std::exchange(pdpe.tokens, {})) {
      agent.on_answer(token, success, all_due);
      ++reported;
    }
  }
  const Microseconds expiry_time = Clock::now() - start;
  if (opened != count || reported != count || !gateway.sessions.sessions().empty()) {
    throw std::runtime_error("a session was refused, kept or not reported");
  }
  fmt::print("{:>10}{:>12.1f}{:>22.1f}\n", count, opening_time.count() / count,
             expiry_time.count() / count);
}

}  // namespace

void measure_timers() {
  log::set_level(log::Level::kError);
  fmt::print("{:>10}{:>12}{:>22}\n", "sessions", "open (us)", "expire, report (us)");
  for (const std::uint32_t count : {10'000, 100'000, 1'000'000}) {
    measure(count);
  }
}

}  // namespace rwgate::bench
