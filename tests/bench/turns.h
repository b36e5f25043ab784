// The machine's speed drifts, so contenders take turns, and each round gives one ratio.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "tests/bench/subject.h"

namespace rwgate::bench {

struct Options {
  std::vector<std::uint32_t> sizes{1'000, 100'000, 1'000'000};
  std::vector<std::string> workloads;  // Empty for all.
  unsigned rounds = 9;
  unsigned workers = 1;
};

// Enough to visit most rules, however many there are.
std::size_t packets_in_a_turn(std::uint32_t rules);

// Nanoseconds for a packet, after half a turn to warm up.
double take_turn(Subject& subject, std::uint32_t rules);

double median(std::vector<double> values);

class Rounds {
 public:
  using Turn = std::function<double()>;

  Rounds(const std::vector<Turn>& contenders, unsigned rounds);

  // Medians. A contender goes by its place in the list.
  [[nodiscard]] double figure(std::size_t contender) const;
  [[nodiscard]] double ratio(std::size_t contender, std::size_t to) const;

 private:
  std::vector<std::vector<double>> figures_;
};

}  // namespace rwgate::bench
