// Something whose cost per packet is measured.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

namespace rwgate::bench {

// Packets are prepared in chunks of a receive ring's size. Only their processing is timed.
inline constexpr std::size_t kChunk = 1024;

class Subject {
 public:
  Subject() = default;
  Subject(const Subject&) = delete;
  Subject& operator=(const Subject&) = delete;
  virtual ~Subject() = default;

  virtual void prepare() = 0;
  virtual void process() = 0;
  virtual void verify() = 0;  // Throws if any packet came out wrong.
};

// SplitMix64: quick enough not to disturb the caches' state between chunks.
class Random {
 public:
  explicit Random(std::uint64_t seed = 0) : state_(seed) {}

  std::uint32_t below(std::uint32_t limit) {
    std::uint64_t bits = state_ += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return static_cast<std::uint32_t>((bits >> 32) * limit >> 32);
  }

 private:
  std::uint64_t state_;
};

}  // namespace rwgate::bench
