// What a PD-PE says about a rule, and how a later statement amends an earlier one (7.3.3.39).
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "policy/filter.h"
#include "policy/units.h"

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

// One direction's share of a QoS-Information.
struct Bandwidth {
  std::optional<BitRate> peak;
  std::optional<BitRate> guaranteed;
  std::optional<OctetRate> committed;
  std::optional<Octets> peak_burst;
  std::optional<Octets> committed_burst;
  std::optional<Octets> excess_burst;

  bool operator==(const Bandwidth&) const = default;
};

struct Qos {
  PerDirection<Bandwidth> bandwidth;
  std::optional<std::uint32_t> qos_class;
  std::optional<Dscp> dscp;

  bool operator==(const Qos&) const = default;
};

// Empty fields were not given. The same type holds one request's word and the sum of them all.
struct Definition {
  std::vector<Filter> filters;
  Qos qos;
  std::optional<std::uint32_t> precedence;
  std::optional<FlowStatus> status;
  std::optional<FlowUsage> usage;

  [[nodiscard]] bool gate_open(Direction direction) const;
  bool operator==(const Definition&) const = default;
};

// Each of these overwrites what `update` gives and keeps the rest.
template <typename T>
void merge(std::optional<T>& value, const std::optional<T>& update) {
  if (update) {
    value = update;
  }
}
void merge(Qos& qos, const Qos& update);
void merge(Definition& definition, const Definition& update);

}  // namespace rwgate::policy
