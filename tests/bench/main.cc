// Measures the worker's cost per packet beside the stock floor. docs/performance.md has the method.

#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <map>
#include <vector>

#include "dataplane/io/eal.h"
#include "dataplane/routing/router.h"
#include "tests/bench/floor.h"
#include "tests/bench/rig.h"
#include "tests/bench/timers.h"

namespace rwgate::bench {
namespace {

struct Options {
  std::vector<std::uint32_t> sizes{1'000, 100'000, 1'000'000};
  std::vector<std::string> workloads;
  unsigned rounds = 9;
  unsigned workers = 1;
};

struct Figures {
  double floor_ns;
  double ns;
  double ratio;
};

double nanoseconds_per_packet(Subject& subject, std::size_t packets) {
  std::chrono::duration<double, std::nano> total{};
  const std::size_t chunks = packets / kChunk;
  for (std::size_t chunk = 0; chunk < chunks; ++chunk) {
    subject.prepare();
    const auto start = std::chrono::steady_clock::now();
    subject.process();
    total += std::chrono::steady_clock::now() - start;
    subject.verify();
  }
  return total.count() / static_cast<double>(chunks * kChunk);
}

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

// The machine's speed drifts, so the two take turns and each turn gives one ratio.
Figures compare(Subject& floor, Subject& subject, std::uint32_t rules, unsigned rounds) {
  const std::size_t packets = std::max<std::size_t>(1'000'000, 2 * std::size_t{rules});
  const auto warm_measure = [&](Subject& which) {
    nanoseconds_per_packet(which, packets / 2);
    return nanoseconds_per_packet(which, packets);
  };
  std::vector<double> floors;
  std::vector<double> costs;
  std::vector<double> ratios;
  for (unsigned round = 0; round < rounds; ++round) {
    floors.push_back(warm_measure(floor));
    costs.push_back(warm_measure(subject));
    ratios.push_back(costs.back() / floors.back());
  }
  return {median(floors), median(costs), median(ratios)};
}

void run(const Options& options) {
  constexpr std::uint32_t kHeadlineSize = 100'000;
  const dataplane::Eal eal(
      {.memory = dataplane::EalSettings{}.memory + dataplane::Router::heap_size_for({})});
  const auto pool = dataplane::BufferPool::for_software(2 * kChunk, 1500);
  std::string headline;
  fmt::print("{:<16}{:>10}{:>12}{:>10}{:>8}\n", "workload", "rules", "ns/packet", "floor", "ratio");
  for (const std::uint32_t rules : options.sizes) {
    const auto floor = make_floor(rules);
    for (const Workload& workload : all_workloads()) {
      if (!options.workloads.empty() && std::ranges::count(options.workloads, workload.name) == 0) {
        continue;
      }
      const Figures figures =
          compare(*floor, *make_rig(workload, rules, options.workers, pool), rules, options.rounds);
      fmt::print("{:<16}{:>10}{:>12.1f}{:>10.1f}{:>8.2f}\n", workload.name, rules, figures.ns,
                 figures.floor_ns, figures.ratio);
      std::fflush(stdout);
      if (rules == kHeadlineSize) {
        headline += fmt::format("{}\"{}\": {:.2f}", headline.empty() ? "" : ", ", workload.name,
                                figures.ratio);
      }
    }
  }
  fmt::print("{{{}}}\n", headline);
}

}  // namespace
}  // namespace rwgate::bench

int main(int argc, char** argv) try {
  rwgate::bench::Options options;
  std::vector<std::string> names;
  for (const auto& workload : rwgate::bench::all_workloads()) {
    names.emplace_back(workload.name);
  }
  CLI::App app("Measures rwgate's worker beside DPDK's stock floor.", "rwgate-bench");
  app.add_option("--rules", options.sizes, "Table sizes")->check(CLI::Range(4, 2'000'000));
  app.add_option("--workloads", options.workloads, "Only these")->check(CLI::IsMember(names));
  app.add_option("--rounds", options.rounds, "Turns for each median")->check(CLI::Range(1, 1000));
  app.add_flag_callback(
      "--shared", [&] { options.workers = 2; }, "Use the atomics of several workers");
  app.add_flag_callback(
      "--quick",
      [&] {
        options = {{100'000}, {"media", "broadband", "napt"}};
      },
      "The headline only");
  bool timers = false;
  app.add_flag("--timers", timers, "Measure soft-state sessions instead");
  CLI11_PARSE(app, argc, argv);
  if (timers) {
    rwgate::bench::measure_timers();
  } else {
    rwgate::bench::run(options);
  }
  return EXIT_SUCCESS;
} catch (const std::exception& error) {
  fmt::print(stderr, "rwgate-bench: {}\n", error.what());
  return EXIT_FAILURE;
}
