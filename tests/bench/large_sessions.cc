#include "tests/bench/large_sessions.h"

#include <fmt/core.h>

#include <algorithm>
#include <ctime>
#include <functional>
#include <stdexcept>

#include "tests/bench/subject.h"
#include "tests/bench/turns.h"
#include "tests/support/gateway.h"

namespace rwgate::bench {
namespace {

using Decisions = std::vector<policy::Decision>;
using Ipv4 = net::Key<net::Family::kIpv4>;

constexpr std::array<std::uint32_t, 2> kSizes{1'000, 10'000};
constexpr std::uint32_t kChanges = 2'000;
constexpr std::uint32_t kMiddlePort = 1 << 15;

// In microseconds. Unlike the wall clock, it stands while another process has the core.
double thread_time() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) * 1e6 + static_cast<double>(now.tv_nsec) / 1e3;
}

policy::NamedDefinition own_host(std::uint32_t index) {
  return test::rule(std::to_string(index), {fmt::format("permit both 17 from 10.0.{}.{} to any",
                                                        index >> 8, index & 255)});
}

policy::NamedDefinition metered(std::uint32_t index) {
  policy::NamedDefinition rule = own_host(index);
  rule.definition.charging = {.rating_group = index % 4, .method = policy::MeteringMethod::kVolume};
  return rule;
}

policy::NamedDefinition too_fast(std::uint32_t index) {
  policy::NamedDefinition rule = own_host(index);
  rule.definition.qos = test::qos({.guaranteed = {{2'000'000}}});
  rule.definition.downgradable = true;
  return rule;
}

// The narrowest is the best, so that each rule wins for some packet.
policy::NamedDefinition nested(std::uint32_t index) {
  return test::rule(std::to_string(index),
                    {fmt::format("permit both 17 from 10.0.0.1 {}-{} to any",
                                 kMiddlePort - 1 - index, kMiddlePort + index)});
}

policy::MulticastList channel(std::uint32_t number) {
  return {{net::Prefix::parse(fmt::format("239.1.1.{}", number % 200))}};
}

class Session {
 public:
  explicit Session(std::uint32_t size) : size_(size), gateway_(settings()) {}

  // Each of these returns the time that it took.
  double fill(policy::NamedDefinition (*rule)(std::uint32_t)) {
    Decisions decisions;
    for (std::uint32_t index = 0; index < size_; ++index) {
      decisions.push_back({.installs = {rule(index)}});
    }
    return apply(decisions);
  }

  double change_a_rule() {
    Random random;
    Decisions decisions;
    for (std::uint32_t step = 0; step < kChanges; ++step) {
      decisions.push_back({.installs = {{std::to_string(random.below(size_)),
                                         {.qos = {.dscp = static_cast<net::Dscp>(step % 64)}}}}});
    }
    return apply(decisions) / kChanges;
  }

  double change_the_list() {
    Decisions decisions;
    for (std::uint32_t step = 0; step < kChanges; ++step) {
      decisions.push_back({.multicast = channel(step)});
    }
    return apply(decisions) / kChanges;
  }

  // For one key in the nested ranges.
  double look_up() const {
    constexpr int kBursts = 100;
    Random random;
    std::vector<Ipv4> keys(kBursts * dataplane::kMaxBurst);
    for (Ipv4& key : keys) {
      key.set_access_end({*net::Address::parse("10.0.0.1"),
                          static_cast<std::uint16_t>(kMiddlePort + random.below(size_))});
      key.lanes[Ipv4::kProtocol] = net::kHasPorts | 17;
    }
    std::vector<dataplane::Verdict> verdicts(keys.size());
    const double start = thread_time();
    for (std::size_t first = 0; first < keys.size(); first += dataplane::kMaxBurst) {
      gateway_.table.side(test::kUp).classify<net::Family::kIpv4>(
          {&keys[first], dataplane::kMaxBurst}, gateway_.table.version(), &verdicts[first]);
    }
    const double time = thread_time() - start;
    for (std::size_t index = 0; index < keys.size(); ++index) {
      if (verdicts[index].serial() != keys[index].access_end().port - kMiddlePort) {
        throw std::runtime_error("a lookup found the wrong rule");
      }
    }
    return time / static_cast<double>(keys.size());
  }

  double apply(const Decisions& decisions) {
    const double start = thread_time();
    for (const policy::Decision& decision : decisions) {
      gateway_.apply(decision);
      gateway_.table.settle();  // As the daemon does before it answers.
      gateway_.sessions.pack_idle();
    }
    return thread_time() - start;
  }

 private:
  static test::GatewaySettings settings() {
    test::GatewaySettings settings{.capacity = {1, kSizes.back(), 100'000}};
    settings.policy.admission = {.access_port = {net::BitRate{1'000'000}}, .preemption = true};
    return settings;
  }

  std::uint32_t size_;
  test::Gateway gateway_;
};

struct Case {
  std::string_view name;
  std::function<double(Session&)> time;
};

std::vector<Case> all_cases() {
  const auto fill_with_a_list = [](Session& session) {
    session.fill(own_host);
    session.apply({{.multicast = channel(1)}});
  };
  return {{"one rule, metered",
           [](Session& session) {
             session.fill(metered);
             return session.change_a_rule();
           }},
          {"one rule, with a multicast list",
           [=](Session& session) {
             fill_with_a_list(session);
             return session.change_a_rule();
           }},
          {"the multicast list",
           [=](Session& session) {
             fill_with_a_list(session);
             return session.change_the_list();
           }},
          {"a cap over downgraded rules",
           [](Session& session) {
             session.fill(too_fast);
             return session.apply({{.qos = test::qos({.peak = {{5'000'000}}})}});
           }},
          {"installing all nested ranges", [](Session& session) { return session.fill(nested); }},
          {"one nested range",
           [](Session& session) {
             session.fill(nested);
             return session.change_a_rule();
           }},
          {"a lookup in nested ranges", [](Session& session) {
             session.fill(nested);
             return session.look_up();
           }}};
}

}  // namespace

void measure_large_sessions(unsigned rounds) {
  fmt::print("{:<32}{:>16}{:>18}{:>8}\n", "", "1,000 rules (us)", "10,000 rules (us)", "ratio");
  for (const auto& [name, time] : all_cases()) {
    std::array<std::vector<double>, kSizes.size()> times;
    std::vector<double> ratios;
    for (unsigned round = 0; round < rounds; ++round) {
      for (std::size_t size = 0; size < kSizes.size(); ++size) {
        Session session(kSizes[size]);
        times[size].push_back(time(session));
      }
      ratios.push_back(times[1].back() / times[0].back());
    }
    fmt::print("{:<32}{:>16.2f}{:>18.2f}{:>8.1f}\n", name, median(times[0]), median(times[1]),
               median(ratios));
  }
}

}  // namespace rwgate::bench
