#include "tests/bench/packets.h"

#include <fmt/format.h>
#include <sched.h>

#include <algorithm>
#include <future>
#include <thread>

#include "os/descriptor.h"
#include "tests/bench/changes.h"
#include "tests/bench/floor.h"
#include "tests/bench/rig.h"
#include "tests/bench/usage_watch.h"
#include "tests/bench/vpp.h"

namespace rwgate::bench {
namespace {

// A scene with one worker.
struct Solo {
  Solo(std::string_view workload, std::uint32_t rules, unsigned workers = 1)
      : scene(workload_named(workload), rules, workers), rig(make_rig(scene)) {}

  [[nodiscard]] Rounds::Turn turn() const {
    return [this] { return take_turn(*rig, scene.rules); };
  }

  Scene scene;
  std::unique_ptr<Subject> rig;
};

// A child inherits it. The cores of a virtual machine may differ in speed for seconds at a time.
void stay_on_this_core() {
  cpu_set_t cores;
  CPU_ZERO(&cores);
  CPU_SET(sched_getcpu(), &cores);
  os::checked(sched_setaffinity(0, sizeof cores, &cores), "sched_setaffinity");
}

bool is_wanted(std::string_view workload, const Options& options) {
  return options.workloads.empty() || std::ranges::count(options.workloads, workload) != 0;
}

}  // namespace

void measure_beside_floor(const Options& options) {
  constexpr std::uint32_t kHeadlineSize = 100'000;
  enum : std::size_t { kFloor, kMedia, kOther };
  std::vector<std::string> headline;
  fmt::print("{:<20}{:>10}{:>12}{:>8}{:>10}{:>10}\n", "workload", "rules", "ns/packet", "floor",
             "to floor", "to media");
  for (const std::uint32_t rules : options.sizes) {
    const auto floor = make_floor(rules);
    const Solo media("media", rules, options.workers);
    for (const Workload& workload : all_workloads()) {
      if (!is_wanted(workload.name, options)) {
        continue;
      }
      std::vector<Rounds::Turn> turns{[&] { return take_turn(*floor, rules); }, media.turn()};
      std::optional<Solo> other;
      if (&workload != &media.scene.workload) {
        turns.push_back(other.emplace(workload.name, rules, options.workers).turn());
      }
      const std::size_t own = other ? kOther : kMedia;
      const Rounds rounds(turns, options.rounds);
      fmt::print("{:<20}{:>10}{:>12.1f}{:>8.1f}{:>10.2f}{:>10.2f}\n", workload.name, rules,
                 rounds.figure(own), rounds.figure(kFloor), rounds.ratio(own, kFloor),
                 rounds.ratio(own, kMedia));
      if (rules == kHeadlineSize) {
        headline.push_back(fmt::format("\"{}\": {:.2f}", workload.name, rounds.ratio(own, kFloor)));
      }
    }
  }
  fmt::print("{{{}}}\n", fmt::join(headline, ", "));
}

// VPP routes whatever else it does, so both our modes stand beside it.
void measure_beside_vpp(const Options& options, const std::string& program) {
  enum : std::size_t { kVpp, kWire, kRouted };
  stay_on_this_core();
  fmt::print("{:<14}{:>10}{:>10}{:>10}{:>12}{:>10}{:>14}\n", "workload", "rules", "VPP, ns",
             "wire, ns", "VPP / wire", "routed", "VPP / routed");
  for (const std::uint32_t rules : options.sizes) {
    for (const std::string name : {"media", "source_napt"}) {
      if (!is_wanted(name, options)) {
        continue;
      }
      const Solo wire(name, rules);
      const Solo routed(name + "_routed", rules);
      const Rounds rounds({start_vpp(program, routed.scene), wire.turn(), routed.turn()},
                          options.rounds);
      fmt::print("{:<14}{:>10}{:>10.1f}{:>10.1f}{:>12.2f}{:>10.1f}{:>14.2f}\n", name, rules,
                 rounds.figure(kVpp), rounds.figure(kWire), rounds.ratio(kVpp, kWire),
                 rounds.figure(kRouted), rounds.ratio(kVpp, kRouted));
    }
  }
}

void measure_under_changes(const Options& options) {
  enum : std::size_t { kQuiet, kChanging };
  fmt::print("{:>10}{:>12}{:>14}{:>8}{:>20}\n", "rules", "quiet, ns", "changing, ns", "ratio",
             "changes/s, at least");
  for (const std::uint32_t rules : options.sizes) {
    Solo media("media", rules);
    std::vector<double> rates;
    const auto changing = [&] {
      Changes changes(media.scene);
      const double cost = media.turn()();
      rates.push_back(changes.stop());
      return cost;
    };
    const Rounds rounds({media.turn(), changing}, options.rounds);
    fmt::print("{:>10}{:>12.1f}{:>14.1f}{:>8.2f}{:>20.0f}\n", rules, rounds.figure(kQuiet),
               rounds.figure(kChanging), rounds.ratio(kChanging, kQuiet), std::ranges::min(rates));
  }
}

void measure_under_monitoring(const Options& options) {
  enum : std::size_t { kQuiet, kEachSecond, kAtThreshold };
  fmt::print("{:>10}{:>12}{:>20}{:>18}{:>20}\n", "rules", "quiet, ns", "each second, ratio",
             "each 40 ms, ratio", "looks/s, at most");
  for (const std::uint32_t rules : options.sizes) {
    Solo media("media", rules);
    UsageWatch watch(media.scene);
    std::vector<double> rates;
    const auto looking_each = [&](session::Duration interval) {
      return [&, interval] {
        const std::jthread control(
            [&](const std::stop_token& stop) { rates.push_back(watch.run(interval, stop)); });
        return media.turn()();
      };
    };
    const Rounds rounds({media.turn(), looking_each(std::chrono::seconds(1)),
                         looking_each(gx::Monitors::kShortestInterval)},
                        options.rounds);
    if (!watch.has_counted()) {
      throw std::runtime_error("the monitors have seen no traffic");
    }
    fmt::print("{:>10}{:>12.1f}{:>20.2f}{:>18.2f}{:>20.0f}\n", rules, rounds.figure(kQuiet),
               rounds.ratio(kEachSecond, kQuiet), rounds.ratio(kAtThreshold, kQuiet),
               std::ranges::max(rates));
  }
}

// Two gateways that share nothing show what the two cores themselves allow.
void measure_two_workers(const Options& options) {
  enum : std::size_t { kOne, kTogether, kApart };
  fmt::print("{:<12}{:>10}{:>12}{:>14}{:>14}\n", "workload", "rules", "one, Mpps", "two workers",
             "two gateways");
  for (const std::uint32_t rules : options.sizes) {
    const auto rate_of = [&](Subject* rig) { return 1000 / take_turn(*rig, rules); };
    const auto both = [&](Subject* first, Subject* second) {
      auto other = std::async(std::launch::async, rate_of, second);
      const double own = rate_of(first);
      return own + other.get();
    };
    for (const std::string_view name : {"media", "broadband"}) {
      if (!is_wanted(name, options)) {
        continue;
      }
      const Solo one(name, rules);
      const Solo another(name, rules);
      Scene shared(workload_named(name), rules, 2);
      const auto first = make_rig(shared, {0, 2});
      const auto second = make_rig(shared, {1, 2});
      const Rounds rounds(
          {[&] { return rate_of(one.rig.get()); }, [&] { return both(first.get(), second.get()); },
           [&] { return both(one.rig.get(), another.rig.get()); }},
          options.rounds);
      fmt::print("{:<12}{:>10}{:>12.1f}{:>14.2f}{:>14.2f}\n", name, rules, rounds.figure(kOne),
                 rounds.ratio(kTogether, kOne), rounds.ratio(kApart, kOne));
    }
  }
}

}  // namespace rwgate::bench
