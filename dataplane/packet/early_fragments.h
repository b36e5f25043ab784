// Keeps copies of fragments that came before their datagram's first, in bounded memory and time.
// They are copies so that a flood of them cannot use up a port's buffers.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "dataplane/bucket.h"
#include "dataplane/region.h"
#include "dataplane/settings.h"
#include "net/wire.h"

namespace rwgate::dataplane {

// Each fragment that is given up is added to `lost`.
class EarlyFragments {
 public:
  static constexpr std::size_t kSlots = 512;
  static constexpr Time kPatience = std::chrono::seconds(1);

  // When full, the oldest makes way. `datagram` is any digest of the datagram's identity.
  void hold(std::uint32_t datagram, wire::Bytes frame, Time now, Counter& lost);
  void expire(Time now, Counter& lost);
  [[nodiscard]] bool empty() const { return oldest_ == next_; }

  template <typename Visit>
  void release(std::uint32_t datagram, Visit visit) {
    for (std::uint64_t number = oldest_; number != next_; ++number) {
      Slot& slot = slots_[number % kSlots];
      if (slot.datagram == datagram && slot.size != 0) {
        visit(wire::Bytes(frames_[number % kSlots]).first(std::exchange(slot.size, 0)));
      }
    }
  }

 private:
  struct Slot {
    std::uint32_t datagram = 0;
    std::uint32_t size = 0;  // Zero once released.
    Time expiry{};
  };

  void drop_oldest(Counter& lost);

  std::array<Slot, kSlots> slots_;
  Table<std::array<std::uint8_t, kMaxMtu + 64>> frames_{kSlots};
  std::uint64_t oldest_ = 0;
  std::uint64_t next_ = 0;
};

}  // namespace rwgate::dataplane
