#include "reservation/delegation/codec.h"

#include <array>

namespace rwgate::reservation {
namespace {

using diameter::Fault;
using Ids = net::PerDirection<diameter::AvpId>;

constexpr Ids kGranted{avp::kGrantedDelegatedBandwidthUl, avp::kGrantedDelegatedBandwidthDl};
constexpr Ids kRequired{avp::kRequiredDelegatedBandwidthUl, avp::kRequiredDelegatedBandwidthDl};

constexpr auto kFields = std::to_array<std::pair<Amounts Bandwidths::*, Ids>>({
    {&Bandwidths::granted, kGranted},
    {&Bandwidths::preferred,
     {avp::kPreferredDelegatedBandwidthUl, avp::kPreferredDelegatedBandwidthDl}},
    {&Bandwidths::required, kRequired},
    {&Bandwidths::total, {avp::kTotalBandwidthUl, avp::kTotalBandwidthDl}},
});

bool is_event(diameter::Command command) {
  return command == diameter::Command::kReAuth || command == diameter::kCreditControl;
}

// Tables 7.5 and 7.6 forbid the M bits that the request model demands.
void encode_address_without_m_bits(diameter::AvpWriter& writer,
                                   const policy::Subscriber& subscriber) {
  diameter::AvpWriter marked;
  encode_address(marked, subscriber);
  std::string octets = marked.octets();
  const auto clear = [&](const diameter::Avp& each) {
    constexpr std::size_t kFlagsOffset = 4;
    octets[each.encoded.data() - marked.octets().data() + kFlagsOffset] &=
        ~static_cast<char>(diameter::Avp::kMandatoryBit >> 24);
  };
  for (const diameter::Avp& group : diameter::Avps(marked.octets())) {
    clear(group);
    for (const diameter::Avp& member : group.members()) {
      clear(member);
    }
  }
  writer.add_encoded(octets);
}

}  // namespace

Bandwidths Bandwidths::read(diameter::Avps avps) {
  Bandwidths all{.priority = avps.as<policy::Priority>(avp::kReservationPriority)};
  for (const auto& [field, ids] : kFields) {
    all.*field = {avps.number(ids.uplink), avps.number(ids.downlink)};
  }
  return all;
}

void Bandwidths::write(diameter::AvpWriter& writer) const {
  for (const auto& [field, ids] : kFields) {
    writer.add(ids.uplink, (this->*field).uplink);
    writer.add(ids.downlink, (this->*field).downlink);
  }
  writer.add(avp::kReservationPriority, priority);
}

std::optional<Fault> Bandwidths::find_fault(diameter::Command command) const {
  for (const net::Direction direction : net::kDirections) {
    if (granted[direction] && (has_any(required) || command == diameter::kUserData)) {
      diameter::AvpWriter failed;
      failed.add(kGranted[direction], granted[direction]);
      return Fault{result::kAvpNotAllowed,
                   "only a PNR can grant bandwidth, and it cannot negotiate too", failed.octets()};
    }
    if (preferred[direction] && !required[direction]) {
      return Fault::missing(kRequired[direction]);
    }
  }
  return std::nullopt;
}

void write_answer_head(diameter::AvpWriter& writer, diameter::Command command) {
  if (is_event(command)) {
    writer.add(avp::kAuthApplicationId, kDelegationApplication.id);
  } else {
    writer.add_group(avp::kVendorSpecificApplicationId, [&] {
      writer.add(avp::kVendorId, kDelegationApplication.vendor);
      writer.add(avp::kAuthApplicationId, kDelegationApplication.id);
    });
  }
  writer.add(avp::kAuthSessionState, session::kNoStateMaintained);
}

void write_request_head(diameter::AvpWriter& writer, diameter::Command command,
                        std::string_view session_id, const diameter::Origin& self,
                        const diameter::Party& peer) {
  writer.add(avp::kSessionId, session_id);
  write_answer_head(writer, command);
  writer.add(avp::kOriginHost, self.host);
  writer.add(avp::kOriginRealm, self.realm);
  writer.add(avp::kDestinationHost, peer.host);
  writer.add(avp::kDestinationRealm, peer.realm);
}

OrFault<std::vector<session::FlowEvent>> decode_events(diameter::Avps avps) {
  const auto subscriber = decode_address(avps);
  if (!subscriber) {
    return tl::unexpected(subscriber.error());
  }
  session::FlowEvent common{.subscriber = *subscriber,
                            .line = std::optional<std::string>(avps.text(avp::kLogicalAccessId))};
  std::vector<session::Trigger> kinds;
  for (const diameter::Avp& each : avps) {
    if (each.id == avp::kFlowDescription) {
      auto filter = session::decode_filter(each, policy::Assigned::kRefused);
      if (!filter) {
        return tl::unexpected(std::move(filter.error()));
      }
      common.filters.push_back(std::move(*filter));
    } else if (const auto kind =
                   each.id == avp::kSpecificAction ? event_of(*each.number()) : std::nullopt;
               kind && kRr.events.has(*kind) && std::ranges::count(kinds, *kind) == 0) {
      kinds.push_back(*kind);
    }
  }
  std::vector<session::FlowEvent> events(kinds.size(), common);
  for (std::size_t index = 0; index < kinds.size(); ++index) {
    events[index].kind = kinds[index];
  }
  return events;
}

void encode_event(diameter::AvpWriter& writer, const session::FlowEvent& event) {
  writer.add(avp::kSpecificAction, action_of(event.kind));
  encode_filters(writer, event.filters);
  encode_address_without_m_bits(writer, event.subscriber);
  writer.add(avp::kLogicalAccessId, event.line);
}

}  // namespace rwgate::reservation
