// What control logic needs from a data plane. Every call comes from the control thread.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "policy/filter.h"
#include "policy/multicast.h"
#include "policy/treatment.h"

namespace rwgate::policy {

// Tokens and counters hang on these ids, so they outlive modifications.
enum class RuleId : std::uint32_t {};
enum class CapId : std::uint32_t {};

// Among matching rules the winner is dynamic before predefined, then of lower Precedence with a
// missing one last, then older.
struct Rank {
  bool predefined = false;
  std::optional<std::uint32_t> precedence;
  std::uint64_t serial = 0;       // Counts rules in order of creation.
  bool owns_destination = false;  // Above all that: the packet is addressed to the rule's binding.
  bool is_default = false;        // Below all that.
};

struct Enforcement {
  RuleId rule{};
  Rank rank;
  std::vector<Filter> filters;  // With "assigned" bound.
  net::PerDirection<Treatment> treatment;
  // The filters describe packets after translation, as ICMP errors quote them, and match only
  // those.
  bool is_for_quotes = false;
  std::optional<Line> line;  // The only one on which uplink packets match.
};

// Hosts whose joins a session's multicast list governs. Where several members name a host, the
// longest prefix decides, then the narrowest line, then the lowest serial.
struct Member {
  net::Prefix hosts;
  std::optional<Line> line;

  auto operator<=>(const Member&) const = default;
};

struct FlowCounters {
  std::uint64_t packets = 0;  // Passed.
  std::uint64_t octets = 0;   // Of those, whole IP packets.
  std::uint64_t volume = 0;   // Of those, what follows the transport header (5.1.1).
  std::uint64_t gate_drops = 0;
  std::uint64_t rate_drops = 0;
  std::uint64_t cap_drops = 0;
  std::uint64_t latch_drops = 0;
  std::uint64_t inspection_drops = 0;
};

// An uplink packet from a watched prefix that matched no rule.
struct UnmatchedFlow {
  net::Prefix subscriber;
  net::Address source{};
  net::Address destination{};
  std::uint8_t protocol = 0;
  std::uint16_t source_port = 0;
  std::uint16_t destination_port = 0;
};

// The defaults fit a machine of 1 GiB.
struct Capacity {
  std::size_t sessions = 250'000;
  std::size_t rules = 250'000;
  std::size_t filter_entries = 2'000'000;  // See entry_count().
  std::size_t bindings = 100'000;
};

// The caller keeps within the capacity; in return, no call fails.
class Enforcer {
 public:
  Enforcer() = default;
  Enforcer(const Enforcer&) = delete;
  Enforcer& operator=(const Enforcer&) = delete;
  virtual ~Enforcer() = default;

  [[nodiscard]] virtual Capacity capacity() const = 0;

  virtual CapId create_cap() = 0;
  virtual RuleId create_rule(CapId cap) = 0;
  virtual nat::LatchId create_latch(const nat::LatchState& state) = 0;
  virtual void destroy(nat::LatchId latch) = 0;
  virtual void destroy(CapId cap) = 0;
  virtual void destroy(RuleId rule) = 0;

  // Packets see nothing of these until publish(). withdraw() takes what install() was given.
  virtual void install(const Enforcement& enforcement) = 0;
  virtual void withdraw(const Enforcement& enforcement) = 0;
  // A session that has members must have one list.
  virtual void install(CapId session, std::uint64_t serial, const Member& member) = 0;
  virtual void withdraw(CapId session, std::uint64_t serial, const Member& member) = 0;
  virtual void install(CapId session, const MulticastList& list) = 0;
  virtual void withdraw(CapId session, const MulticastList& list) = 0;

  // Shows all changes since the last call at once: a packet meets all of them or none.
  virtual void publish() = 0;

  // Returns once no packet that met an older policy can still leave.
  virtual void settle() = 0;

  // Also of a destroyed rule, until the next create_rule(). After settle() those are final.
  [[nodiscard]] virtual net::PerDirection<FlowCounters> counters(RuleId rule) const = 0;
  [[nodiscard]] virtual std::optional<net::TransportAddress> latched_source(
      nat::LatchId latch) const = 0;
  [[nodiscard]] virtual nat::LatchState state_of(nat::LatchId latch) const = 0;
  [[nodiscard]] virtual std::uint64_t refused_joins(CapId session) const = 0;
};

}  // namespace rwgate::policy
