#include "tests/bench/turns.h"

#include <algorithm>
#include <chrono>

namespace rwgate::bench {
namespace {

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

}  // namespace

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

std::size_t packets_in_a_turn(std::uint32_t rules) {
  return std::max<std::size_t>(1'000'000, 2 * std::size_t{rules});
}

double take_turn(Subject& subject, std::uint32_t rules) {
  nanoseconds_per_packet(subject, packets_in_a_turn(rules) / 2);
  return nanoseconds_per_packet(subject, packets_in_a_turn(rules));
}

Rounds::Rounds(const std::vector<Turn>& contenders, unsigned rounds) : figures_(contenders.size()) {
  for (unsigned round = 0; round < rounds; ++round) {
    for (std::size_t index = 0; index < contenders.size(); ++index) {
      figures_[index].push_back(contenders[index]());
    }
  }
}

double Rounds::figure(std::size_t contender) const {
  return median(figures_[contender]);
}

double Rounds::ratio(std::size_t contender, std::size_t to) const {
  std::vector<double> ratios = figures_[contender];
  std::ranges::transform(ratios, figures_[to], ratios.begin(), std::divides());
  return median(ratios);
}

}  // namespace rwgate::bench
