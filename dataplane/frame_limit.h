// The longest frames that ports can send. No driver checks that, so the pipeline must.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "dataplane/access/place.h"
#include "dataplane/vocabulary.h"
#include "net/frame.h"

namespace rwgate::dataplane {

struct alignas(4) FrameLimit {
  // The VLAN tags that may come on top of the MTU.
  enum class Tags : std::uint8_t {
    kOneCustomerTag,  // A packet socket takes one 802.1Q tag, and no 802.1ad tag.
    kOne,
    kTwo,
    kUnchecked,  // There is no port, as in a replay, so every frame fits.
  };

  std::uint16_t mtu = 1500;
  Tags tags = Tags::kUnchecked;

  // What fits behind `count` tags, of which the first has `outer_type`.
  [[nodiscard]] std::size_t room_behind(std::size_t count, std::uint16_t outer_type) const {
    if (tags == Tags::kUnchecked) {
      return SIZE_MAX;
    }
    const bool takes_one = tags == Tags::kOne || outer_type == wire::ether_type::kVlan;
    const std::size_t free = tags == Tags::kTwo ? 2 : static_cast<std::size_t>(takes_one);
    return mtu - (count - std::min(count, free)) * sizeof(wire::Vlan);
  }

  // For a frame that open_frame() accepts.
  [[nodiscard]] bool admits(wire::Bytes frame) const {
    if (frame.size() <= sizeof(wire::Ethernet) + mtu) {
      return true;
    }
    const std::size_t payload = net::open_frame(frame)->payload.size();
    const std::size_t count =
        (frame.size() - payload - sizeof(wire::Ethernet)) / sizeof(wire::Vlan);
    return payload <= room_behind(count, wire::view<wire::Ethernet>(frame).type.value());
  }
};

// Of the ports by which one direction leaves. One thread writes, and any reads.
class EgressLimits {
 public:
  explicit EgressLimits(std::size_t ports) : count_(ports) {}

  void set(PortIndex port, FrameLimit limit) {
    limits_[port].store(limit, std::memory_order_relaxed);
    std::uint16_t least = UINT16_MAX;
    for (std::size_t each = 0; each < count_; ++each) {
      least = std::min(least, of(static_cast<PortIndex>(each)).mtu);
    }
    least_mtu_.store(least, std::memory_order_relaxed);
  }

  // With one port, a frame need not name it.
  [[nodiscard]] FrameLimit of(PortIndex port) const {
    return limits_[count_ == 1 ? 0 : port].load(std::memory_order_relaxed);
  }
  [[nodiscard]] std::size_t least_mtu() const { return least_mtu_.load(std::memory_order_relaxed); }

  // A frame for every port must fit one of them.
  [[nodiscard]] bool admit(wire::Bytes frame, PortIndex port) const {
    if (port != kEveryPort) {
      return of(port).admits(frame);
    }
    return std::any_of(limits_.begin(), limits_.begin() + count_, [&](const auto& limit) {
      return limit.load(std::memory_order_relaxed).admits(frame);
    });
  }

 private:
  std::size_t count_;
  std::atomic<std::uint16_t> least_mtu_ = FrameLimit().mtu;
  std::array<std::atomic<FrameLimit>, kMaxAccessPorts> limits_{};
};

}  // namespace rwgate::dataplane
