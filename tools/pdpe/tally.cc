#include "tools/pdpe/tally.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <nlohmann/json.hpp>

#include "tools/pdpe/print.h"

namespace rwgate::pdpe {
namespace {

using Json = nlohmann::ordered_json;

// By nearest rank, so each is a latency that a request had.
std::vector<std::pair<const char*, double>> percentiles(std::vector<float> latencies) {
  constexpr auto kRanks = std::to_array<std::pair<const char*, std::size_t>>(
      {{"p50", 50}, {"p90", 90}, {"p99", 99}, {"max", 100}});
  std::vector<std::pair<const char*, double>> result;
  if (latencies.empty()) {
    return result;
  }
  std::ranges::sort(latencies);
  for (const auto& [name, percent] : kRanks) {
    result.emplace_back(name, latencies[(latencies.size() * percent + 99) / 100 - 1]);
  }
  return result;
}

double rounded(double value) {
  return std::round(value * 1000) / 1000;
}

}  // namespace

void print_text(const std::vector<Tally>& tallies) {
  for (const Tally& tally : tallies) {
    fmt::print("{}: {} of {} answered in {:.2f} s, {:.0f} a second\n", tally.request,
               tally.answered(), tally.sent, tally.time.count(), tally.rate());
    for (const auto& [code, count] : tally.results) {
      fmt::print("  {}: {}\n", describe(count.result), count.answers);
    }
    if (tally.answered() > 0) {
      fmt::print("  latency in ms:");
      for (const auto& [name, latency] : percentiles(tally.latencies_ms)) {
        fmt::print("  {} {:.2f}", name, latency);
      }
      fmt::print("\n");
    }
  }
}

void print_json(const std::vector<Tally>& tallies, bool was_interrupted) {
  Json all{{"interrupted", was_interrupted}};
  for (const Tally& tally : tallies) {
    Json results = Json::object();
    for (const auto& [code, count] : tally.results) {
      results[std::to_string(code)] = count.answers;
    }
    Json latencies;
    for (const auto& [name, latency] : percentiles(tally.latencies_ms)) {
      latencies[name] = rounded(latency);
    }
    all[tally.request] = {{"sent", tally.sent},
                          {"answered", tally.answered()},
                          {"seconds", rounded(tally.time.count())},
                          {"per_second", rounded(tally.rate())},
                          {"results", results},
                          {"latency_ms", latencies}};
  }
  fmt::print("{}\n", all.dump());
}

}  // namespace rwgate::pdpe
