// Is told what became of each frame. A pipeline without one does none of the work for it.
#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "dataplane/access/place.h"
#include "dataplane/bucket.h"
#include "dataplane/statistics.h"
#include "policy/enforcer.h"

namespace rwgate::dataplane {

struct Disposition {
  enum class Kind : std::uint8_t {
    kForwarded,
    kDropped,
    kPunted,
    kHairpinned,  // It is seen again, in the other direction.
    kAbsorbed,    // Answered, held for its first fragment, or replaced by what was made of it.
  };

  Kind kind = Kind::kForwarded;
  Drop reason{};
  std::optional<policy::RuleId> rule;
  std::uint64_t serial = 0;  // The rule's. Unlike its id, no later rule gets it.
  policy::CapId session{};   // Likewise the rule's.
  std::optional<std::uint32_t> static_rule;
};

constexpr std::string_view name_of(Disposition::Kind kind) {
  constexpr std::array kNames{"forwarded", "dropped", "punted", "hairpinned", "absorbed"};
  return kNames[static_cast<std::size_t>(kind)];
}

struct Observation {
  net::Direction direction{};
  PortIndex port = 0;
  policy::LineId line = 0;
  Time time{};
  Disposition disposition;
};

class PacketObserver {
 public:
  PacketObserver() = default;
  PacketObserver(const PacketObserver&) = delete;
  PacketObserver& operator=(const PacketObserver&) = delete;
  virtual ~PacketObserver() = default;

  // On the worker's thread, with the frame as it arrived.
  virtual void observe(const Observation& observation, std::span<std::uint8_t> frame) const = 0;
};

}  // namespace rwgate::dataplane
