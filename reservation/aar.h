// What one AAR says. An empty field was not given.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "reservation/interface.h"
#include "reservation/settings.h"
#include "session/flow_codec.h"

namespace rwgate::reservation {

using session::OrFault;

// What a component gives to each of its flows, and a flow can give itself.
struct FlowValues {
  net::PerDirection<std::optional<net::BitRate>> peak{};
  std::optional<policy::FlowStatus> status;
  std::optional<policy::Priority> priority;
};

struct ComponentValues {
  FlowValues of_flows;
  std::optional<std::uint32_t> rs_bandwidth;
  std::optional<std::uint32_t> rr_bandwidth;
  std::optional<std::uint32_t> media_type;
  std::optional<std::uint32_t> transport_class;
  std::optional<std::uint32_t> reservation_class;
};

// A Media-Sub-Component.
struct Flow {
  std::uint32_t number = 0;
  FlowValues values;
  std::optional<policy::FlowUsage> usage;
  std::vector<policy::Filter> filters;
};

// A Media-Component-Description.
struct Component {
  std::uint32_t number = 0;
  ComponentValues values;
  std::vector<Flow> flows;
  std::vector<net::TransportAddress> binding;  // Its share of the Binding-Input-List.
};

// The values of Resource-Reservation-Mode.
enum class Mode : std::uint8_t { kAuthorize, kReserve, kCommit, kRelease };

struct Aar {
  std::vector<Component> components;
  bool is_forked = false;
  std::optional<policy::Latching> latching;
  std::optional<Mode> mode;

  policy::Subscriber subscriber;
  std::optional<std::string> line;
  std::optional<policy::Priority> priority;
  std::optional<bool> overbooks;
  std::optional<std::string> service_class;
  std::optional<std::string> af_charging_id;
  std::optional<std::string> af_application;
  std::optional<session::Triggers> subscriptions;

  // Calls `visit` with the values of each component and each flow.
  void for_each_level(auto visit) const {
    for (const Component& component : components) {
      visit(component.values.of_flows);
      for (const Flow& flow : component.flows) {
        visit(flow.values);
      }
    }
  }
};

inline constexpr std::size_t kMostFiltersInAFlow = 8;

// `avps` have passed check(). What the interface does not have is left out.
OrFault<Aar> decode_aar(diameter::Avps avps, const Interface& interface, const Settings& settings);
// Without the mode, whose code only the gateway's settings have.
void encode_aar(diameter::AvpWriter& writer, const Aar& aar, const Interface& interface);

// From Globally-Unique-Address, or else from the bare AVPs.
OrFault<policy::Subscriber> decode_address(diameter::Avps avps);
void encode_address(diameter::AvpWriter& writer, const policy::Subscriber& subscriber);

// One for each direction, since only Rw has "both".
void encode_filters(diameter::AvpWriter& writer, const std::vector<policy::Filter>& filters);

// Turns round each filter that has the subscriber only at its core end. Returns how many.
std::size_t mend_reversed_filters(Aar& aar, const policy::Subscriber& subscriber);

}  // namespace rwgate::reservation
