// What became of a load's requests of one kind, for people and as JSON.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "diameter/codes.h"

namespace rwgate::pdpe {

struct Tally {
  struct Count {
    diameter::Result result;
    std::size_t answers = 0;
  };

  std::string request;  // "PIR"
  std::size_t sent = 0;
  std::chrono::duration<double> time{};
  std::map<std::uint32_t, Count> results;  // By code.
  std::vector<float> latencies_ms;         // One for each answer.

  [[nodiscard]] std::size_t answered() const { return latencies_ms.size(); }
  [[nodiscard]] double rate() const {
    return time.count() > 0 ? static_cast<double>(answered()) / time.count() : 0;
  }
};

void print_text(const std::vector<Tally>& tallies);
void print_json(const std::vector<Tally>& tallies, bool was_interrupted);

}  // namespace rwgate::pdpe
