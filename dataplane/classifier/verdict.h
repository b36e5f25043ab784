// The classifier's answer: which rule won, and what it does.
#pragma once

#include <cstdint>

#include "policy/enforcer.h"

namespace rwgate::dataplane {

// The ids from kFirstBinding on name a Binding, which in turn names an action.
enum class ActionId : std::uint32_t { kClosedGate = 0, kFirstBinding = 3U << 23 };

// One 128-bit number with the rank on top, so that the smaller of two verdicts wins:
//
//   not the owner:1  predefined:1  no precedence:1  precedence:32  serial:43  rule:25  action:25
//
// A default rule counts as predefined and without a precedence, with a 1 in that unused field.
// The serial lasts for 13 years at 20,000 new rules a second.
class Verdict {
 public:
  static constexpr unsigned kIdBits = 25;

  Verdict() = default;
  constexpr Verdict(const policy::Rank& rank, policy::RuleId rule, ActionId action)
      : bits_((rank.owns_destination ? 0 : kNotOwner) | Bits{order_of(rank)} << 93 |
              Bits{rank.serial} << 2 * kIdBits | Bits{static_cast<std::uint32_t>(rule)} << kIdBits |
              static_cast<std::uint32_t>(action)) {}

  // Loses to every rule. Its gate is closed, so the fast path needs only one test.
  static constexpr Verdict no_match() { return Verdict(~Bits{0} << 2 * kIdBits); }

  // For a pool's ports: it loses to the binding that owns the port, and to no other rule.
  static constexpr Verdict unbound() { return Verdict(no_match().bits_ & ~kNotOwner); }

  [[nodiscard]] constexpr bool is_of_a_rule() const {
    return (bits_ | kNotOwner) != no_match().bits_;
  }
  // Of a binding's own port, or of a pool's that is not bound.
  [[nodiscard]] constexpr bool is_of_a_pool() const { return (bits_ & kNotOwner) == 0; }
  [[nodiscard]] constexpr policy::RuleId rule() const {
    return static_cast<policy::RuleId>(static_cast<std::uint64_t>(bits_) >> kIdBits & kIdMask);
  }
  [[nodiscard]] constexpr std::uint64_t serial() const {
    return static_cast<std::uint64_t>(bits_ >> 2 * kIdBits) & kSerialMask;
  }
  [[nodiscard]] constexpr ActionId action() const {
    return static_cast<ActionId>(static_cast<std::uint64_t>(bits_) & kIdMask);
  }
  [[nodiscard]] constexpr bool gate_open() const { return action() != ActionId::kClosedGate; }
  // Its gate is open, and it translates.
  [[nodiscard]] constexpr bool is_bound() const { return action() >= ActionId::kFirstBinding; }

  // A verdict with a smaller grade wins. An equal one says nothing.
  [[nodiscard]] constexpr std::uint64_t grade() const {
    return static_cast<std::uint64_t>(bits_ >> 64);
  }

  // By precedence and age alone. False for two verdicts of one rule.
  [[nodiscard]] constexpr bool outranks(const Verdict& other) const {
    return (bits_ | kNotOwner) >> 2 * kIdBits < (other.bits_ | kNotOwner) >> 2 * kIdBits;
  }

  // It is a better rule's, and closed.
  [[nodiscard]] constexpr bool vetoes(const Verdict& other) const {
    return is_of_a_rule() && !gate_open() && outranks(other);
  }

  constexpr bool operator==(const Verdict&) const = default;
  constexpr bool operator<(const Verdict& other) const { return bits_ < other.bits_; }

 private:
  using Bits = unsigned __int128;
  static constexpr Bits kNotOwner = Bits{1} << 127;
  static constexpr std::uint64_t kIdMask = (1U << kIdBits) - 1;
  static constexpr std::uint64_t kSerialMask = (std::uint64_t{1} << 43) - 1;

  constexpr explicit Verdict(Bits bits) : bits_(bits) {}

  static constexpr std::uint64_t order_of(const policy::Rank& rank) {
    constexpr std::uint64_t kPredefined = std::uint64_t{1} << 33;
    constexpr std::uint64_t kNoPrecedence = std::uint64_t{1} << 32;
    if (rank.is_default) {
      return kPredefined | kNoPrecedence | 1;
    }
    return (rank.predefined ? kPredefined : 0) |
           (rank.precedence ? *rank.precedence : kNoPrecedence);
  }

  Bits bits_;
};

}  // namespace rwgate::dataplane
