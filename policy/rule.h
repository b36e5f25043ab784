// What a PD-PE says about a rule, and how a later statement amends an earlier one (7.3.3.39).
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "net/units.h"
#include "policy/filter.h"
#include "policy/line.h"
#include "policy/multicast.h"

namespace rwgate::policy {

// The values are those of 7.3.3.27 and 7.3.3.28.
enum class FlowStatus : std::uint8_t {
  kEnabledUplink,
  kEnabledDownlink,
  kEnabled,
  kDisabled,
  kRemoved,
};
enum class FlowUsage : std::uint8_t { kNoInformation, kRtcp, kSignalling };  // The last is from Rx.

// Those of 7.3.3.43 and 7.3.3.45.
enum class MeteringMethod : std::uint8_t { kDuration, kVolume, kDurationAndVolume };
enum class ReportingLevel : std::uint8_t { kServiceIdentifier, kRatingGroup };

enum class Latching : std::uint8_t { kLatch, kRelatch };  // 7.3.3.18

enum class FirewallMode : std::uint8_t { kStatic, kDynamic, kStateful, kDeep };  // 7.3.3.10

using Priority = std::uint8_t;  // Reservation-Priority: higher is more important.
inline constexpr Priority kMaxPriority = 15;

// One direction's share of a QoS-Information.
struct Bandwidth {
  std::optional<net::BitRate> peak;
  std::optional<net::BitRate> guaranteed;
  std::optional<net::OctetRate> committed;
  std::optional<net::Octets> peak_burst;
  std::optional<net::Octets> committed_burst;
  std::optional<net::Octets> excess_burst;

  bool operator==(const Bandwidth&) const = default;
};

struct Qos {
  net::PerDirection<Bandwidth> bandwidth;
  std::optional<std::uint32_t> qos_class;
  std::optional<net::Dscp> dscp;
  std::optional<Priority> priority;
  // Of a session's cap: as Gx's APN-AMBR, it leaves out the rules with a guarantee and a peak.
  std::optional<bool> is_ambr;

  bool operator==(const Qos&) const = default;
};

// What a session's rules do.
struct Role {
  bool enforces = true;   // They govern packets.
  bool books = true;      // They hold bandwidth,
  bool overbooks = true;  // and may take a pool beyond its capacity, as far as the operator allows.

  bool operator==(const Role&) const = default;
};

struct MediaFlows {
  std::uint32_t component = 0;
  std::vector<std::uint32_t> numbers;

  auto operator<=>(const MediaFlows&) const = default;
};

struct Charging {
  std::optional<std::uint32_t> rating_group;
  std::optional<std::uint32_t> service_identifier;
  std::optional<MeteringMethod> method;
  std::optional<ReportingLevel> level;
  std::optional<std::string> af_identifier;
  std::vector<MediaFlows> flows;
  std::optional<std::string> monitoring_key;

  bool operator==(const Charging&) const = default;
};

// Empty fields were not given. The same type holds one request's word and the sum of them all.
struct Definition {
  std::vector<Filter> filters;
  Qos qos;
  std::optional<std::uint32_t> precedence;
  std::optional<FlowStatus> status;
  std::optional<FlowUsage> usage;
  std::optional<bool> downgradable;
  AccessIds access;
  Charging charging;
  std::vector<net::TransportAddress> binding;  // The input list: one entry, or pairs.
  std::optional<Latching> latching;
  std::optional<FirewallMode> firewall;
  std::optional<MulticastList> multicast;
  std::optional<bool> is_default;  // It ranks below all other rules, predefined ones too.

  [[nodiscard]] bool gate_open(net::Direction direction) const;
  bool operator==(const Definition&) const = default;
};

// What is left for a rule that admission could not fit (7.3.3.11): best effort, at the same rates.
Qos downgrade(Qos qos);

// Each of these overwrites what `update` gives and keeps the rest.
template <typename T>
void merge(std::optional<T>& value, const std::optional<T>& update) {
  if (update) {
    value = update;
  }
}
void merge(AccessIds& ids, const AccessIds& update);
void merge(Qos& qos, const Qos& update);
void merge(Definition& definition, const Definition& update);

}  // namespace rwgate::policy
