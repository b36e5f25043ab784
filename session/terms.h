// What a server says about the session itself, as opposed to its policy.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "diameter/avp.h"
#include "diameter/message.h"

namespace rwgate::session {

// The events that a server can subscribe to. They are stored. The first have the values of
// Rw's 7.3.3.42.
enum class Trigger : std::uint8_t {
  kSgsnChange,
  kQosChange,
  kRatChange,
  kTftChange,
  kPlmnChange,
  kLossOfBearer,
  kRecoveryOfBearer,
  kTransportChange,
  kQosExceedingAuthorization,
  kNoEventTrigger,
  kSynchronization,
  kReleaseOfFlows,
  kDetachment,
  kEndOfLifetime,
  kRevalidation,
  kAddressAllocation,
  kResourceAllocation,
  kUsageReport,
};

class Triggers {
 public:
  constexpr Triggers() = default;
  constexpr explicit Triggers(Trigger trigger) { add(trigger); }

  constexpr void add(Trigger trigger) { bits_ |= bit_of(trigger); }
  [[nodiscard]] constexpr bool has(Trigger trigger) const { return (bits_ & bit_of(trigger)) != 0; }
  [[nodiscard]] constexpr bool empty() const { return bits_ == 0; }

  [[nodiscard]] constexpr unsigned bits() const { return bits_; }
  static constexpr Triggers of_bits(unsigned bits) {
    Triggers triggers;
    triggers.bits_ = bits;
    return triggers;
  }

 private:
  static constexpr unsigned bit_of(Trigger trigger) { return 1U << static_cast<unsigned>(trigger); }

  unsigned bits_ = 0;
};

inline constexpr std::uint32_t kNoStateMaintained = 1;
inline constexpr std::uint32_t kHardState = 0xffff'ffff;

struct Terms {
  diameter::Party sender;
  std::size_t peer = 0;                // The one that it came through. The message does not say.
  bool answers_a_consequence = false;  // Nor this; see OwedRequest.
  std::vector<std::string> classes;
  std::optional<std::string> user;
  bool stateless = false;
  std::optional<Triggers> triggers;  // To replace the subscribed ones.
  bool synchronize = false;
  std::optional<std::uint32_t> lifetime;  // In seconds, or kHardState.
  std::optional<std::uint32_t> bearer_control_mode;

  // What the base protocol's AVPs say. The application adds the rest.
  static Terms read(diameter::Avps avps);
};

}  // namespace rwgate::session
