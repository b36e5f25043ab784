// Measures rwgate's own code, without a daemon or a link. docs/performance.md has the methods.

#include <fmt/core.h>

#include <CLI/CLI.hpp>

#include "dataplane/io/eal.h"
#include "dataplane/routing/router.h"
#include "tests/bench/large_sessions.h"
#include "tests/bench/packets.h"
#include "tests/bench/timers.h"
#include "tests/bench/workloads.h"

int main(int argc, char** argv) try {
  using namespace rwgate;
  bench::Options options;
  std::vector<std::string> names;
  for (const auto& workload : bench::all_workloads()) {
    names.emplace_back(workload.name);
  }
  CLI::App app("Measures rwgate's worker, by default beside DPDK's stock floor.", "rwgate-bench");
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
  CLI::Option_group& other = *app.add_option_group("Instead of the floor");
  other.require_option(0, 1);
  const auto& vpp = *other.add_option("--vpp", "This program, a VPP")->check(CLI::ExistingFile);
  const auto& changes =
      *other.add_flag("--changes")->description("While 10,000 rules change a second");
  const auto& monitoring =
      *other.add_flag("--monitoring")->description("While Gx watches each rule's usage");
  const auto& two_workers =
      *other.add_flag("--two-workers")->description("Two workers against one");
  const auto& timers = *other.add_flag("--timers")->description("Soft-state sessions");
  const auto& large_sessions =
      *other.add_flag("--large-sessions")->description("Changes to a session of many rules");
  CLI11_PARSE(app, argc, argv);

  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  const dataplane::Eal eal(
      {.memory = dataplane::EalSettings{}.memory + dataplane::Router::heap_size_for({})});
  if (vpp) {
    bench::measure_beside_vpp(options, vpp.as<std::string>());
  } else if (changes) {
    bench::measure_under_changes(options);
  } else if (monitoring) {
    bench::measure_under_monitoring(options);
  } else if (two_workers) {
    bench::measure_two_workers(options);
  } else if (timers) {
    bench::measure_timers();
  } else if (large_sessions) {
    bench::measure_large_sessions(options.rounds);
  } else {
    bench::measure_beside_floor(options);
  }
  return EXIT_SUCCESS;
} catch (const std::exception& error) {
  fmt::print(stderr, "rwgate-bench: {}\n", error.what());
  return EXIT_FAILURE;
}
