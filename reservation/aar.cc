#include "reservation/aar.h"

#include <fmt/core.h>

#include <algorithm>

namespace rwgate::reservation {
namespace {

using diameter::Fault;
using policy::FlowStatus;

constexpr net::PerDirection<diameter::AvpId> kPeakAvps{avp::kMaxRequestedBandwidthUl,
                                                       avp::kMaxRequestedBandwidthDl};
constexpr std::uint32_t kSeveralDialogues = 1;

std::optional<std::string> string_in(diameter::Avps avps, diameter::AvpId id) {
  return std::optional<std::string>(avps.text(id));
}

Fault given_twice(const diameter::Avp& number) {
  Fault fault = Fault::bad_value(number, fmt::format("{} is given twice", *number.number()));
  fault.result = result::kInvalidServiceInformation;
  return fault;
}

FlowValues decode_values(diameter::Avps avps) {
  return {
      .peak = {avps.as<net::BitRate>(kPeakAvps.uplink), avps.as<net::BitRate>(kPeakAvps.downlink)},
      .status = avps.as<FlowStatus>(avp::kFlowStatus),
      .priority = avps.as<policy::Priority>(avp::kReservationPriority)};
}

OrFault<Flow> decode_flow(diameter::Avps avps) {
  Flow flow{.number = *avps.number(avp::kFlowNumber),
            .values = decode_values(avps),
            .usage = avps.as<policy::FlowUsage>(avp::kFlowUsage)};
  for (const diameter::Avp& each : avps) {
    if (each.id != avp::kFlowDescription) {
      continue;
    }
    if (flow.filters.size() == kMostFiltersInAFlow) {
      return tl::unexpected(
          Fault{result::kAvpOccursTooManyTimes,
                fmt::format("a flow may have {} Flow-Descriptions", kMostFiltersInAFlow),
                std::string(each.encoded)});
    }
    auto filter = session::decode_filter(each, policy::Assigned::kRefused);
    if (!filter) {
      return tl::unexpected(std::move(filter.error()));
    }
    flow.filters.push_back(std::move(*filter));
  }
  return flow;
}

OrFault<Component> decode_component(diameter::Avps avps) {
  Component component{.number = *avps.number(avp::kMediaComponentNumber),
                      .values = {.of_flows = decode_values(avps),
                                 .rs_bandwidth = avps.number(avp::kRsBandwidth),
                                 .rr_bandwidth = avps.number(avp::kRrBandwidth),
                                 .media_type = avps.number(avp::kMediaType),
                                 .transport_class = avps.number(avp::kTransportClass),
                                 .reservation_class = avps.number(avp::kReservationClass)}};
  for (const diameter::Avp& each : avps) {
    if (each.id != avp::kMediaSubComponent) {
      continue;
    }
    auto flow = decode_flow(each.members());
    if (!flow) {
      return tl::unexpected(std::move(flow.error()));
    }
    if (std::ranges::count(component.flows, flow->number, &Flow::number) != 0) {
      return tl::unexpected(given_twice(*each.members().find(avp::kFlowNumber)));
    }
    component.flows.push_back(std::move(*flow));
  }
  return component;
}

OrFault<void> decode_media(diameter::Avps avps, Aar& aar) {
  for (const diameter::Avp& each : avps) {
    if (each.id != avp::kMediaComponentDescription) {
      continue;
    }
    auto component = decode_component(each.members());
    if (!component) {
      return tl::unexpected(std::move(component.error()));
    }
    if (std::ranges::count(aar.components, component->number, &Component::number) != 0) {
      return tl::unexpected(given_twice(*each.members().find(avp::kMediaComponentNumber)));
    }
    aar.components.push_back(std::move(*component));
    if (!aar.af_application) {
      aar.af_application = string_in(each.members(), avp::kAfApplicationIdentifier);
    }
  }
  return {};
}

// Pair i is for the AAR's i-th component. A lone entry for a lone component is source NAPT.
OrFault<void> decode_bindings(diameter::Avps avps, const Interface& interface, Aar& aar) {
  const auto information = avps.find(avp::kBindingInformation);
  if (!information || !interface.binds) {
    return {};
  }
  if (auto fault = check(*information, interface.application)) {
    return tl::unexpected(std::move(*fault));
  }
  const auto inputs = session::decode_binding(*information);
  if (!inputs) {
    return tl::unexpected(inputs.error());
  }
  const std::size_t each = inputs->size() == 1 ? 1 : 2;
  if (inputs->size() != each * aar.components.size()) {
    return tl::unexpected(Fault::bad_value(
        *information, fmt::format("expected a pair for each of {} component(s), found {} entries",
                                  aar.components.size(), inputs->size())));
  }
  for (std::size_t index = 0; index < inputs->size(); ++index) {
    aar.components[index / each].binding.push_back((*inputs)[index]);
  }
  aar.latching = avps.as<policy::Latching>(avp::kLatchingIndication);
  return {};
}

OrFault<void> decode_mode(diameter::Avps avps, std::uint32_t code, Aar& aar) {
  const auto given = avps.find({code, diameter::kItu});
  if (!given) {
    return {};
  }
  const auto refuse = [&](diameter::Result result, std::string_view problem) {
    return tl::unexpected(Fault{result, fmt::format("Resource-Reservation-Mode: {}", problem),
                                std::string(given->encoded)});
  };
  if (!given->number() || *given->number() > static_cast<std::uint32_t>(Mode::kRelease)) {
    return refuse(result::kInvalidAvpValue, "expected a number from 0 to 3");
  }
  aar.mode = static_cast<Mode>(*given->number());
  if (aar.mode == Mode::kAuthorize) {
    return refuse(result::kUnableToComply, "the gateway issues no Authorization-Token");
  }
  if (aar.mode == Mode::kRelease) {
    return {};
  }
  const bool reserves = aar.mode == Mode::kReserve;
  bool is_at_odds = false;
  aar.for_each_level([&](const FlowValues& values) {
    is_at_odds |= values.status && values.status != FlowStatus::kRemoved &&
                  (values.status == FlowStatus::kDisabled) != reserves;
  });
  if (is_at_odds) {
    return refuse(result::kInvalidAvpValue, "it contradicts a Flow-Status");
  }
  return {};
}

std::optional<session::Triggers> decode_subscriptions(diameter::Avps avps,
                                                      const Interface& interface) {
  std::optional<session::Triggers> all;
  for (const diameter::Avp& each : avps) {
    if (each.id == avp::kSpecificAction) {
      all = all.value_or(session::Triggers{});
      if (const auto event = event_of(*each.number()); event && interface.events.has(*event)) {
        all->add(*event);
      }
    }
  }
  return all;
}

bool names(const policy::Endpoint& end, const policy::Subscriber& subscriber) {
  if (!end.prefix) {
    return false;
  }
  const auto& own = subscriber.of(end.prefix->family());
  return own && end.prefix->length() >= own->length() && own->contains(end.prefix->first());
}

void encode_values(diameter::AvpWriter& writer, const FlowValues& values) {
  for (const net::Direction direction : net::kDirections) {
    if (const auto& peak = values.peak[direction]) {
      writer.add(kPeakAvps[direction], static_cast<std::uint32_t>(peak->bits_per_second));
    }
  }
  writer.add(avp::kFlowStatus, values.status);
  writer.add(avp::kReservationPriority, values.priority);
}

void encode_flow(diameter::AvpWriter& writer, const Flow& flow) {
  writer.add_group(avp::kMediaSubComponent, [&] {
    writer.add(avp::kFlowNumber, flow.number);
    encode_filters(writer, flow.filters);
    writer.add(avp::kFlowUsage, flow.usage);
    encode_values(writer, flow.values);
  });
}

void encode_component(diameter::AvpWriter& writer, const Component& component) {
  writer.add_group(avp::kMediaComponentDescription, [&] {
    writer.add(avp::kMediaComponentNumber, component.number);
    for (const Flow& flow : component.flows) {
      encode_flow(writer, flow);
    }
    const ComponentValues& values = component.values;
    writer.add(avp::kMediaType, values.media_type);
    encode_values(writer, values.of_flows);
    writer.add(avp::kRsBandwidth, values.rs_bandwidth);
    writer.add(avp::kRrBandwidth, values.rr_bandwidth);
    writer.add(avp::kReservationClass, values.reservation_class);
    writer.add(avp::kTransportClass, values.transport_class);
  });
}

}  // namespace

OrFault<policy::Subscriber> decode_address(diameter::Avps avps) {
  const auto unique = avps.find(avp::kGloballyUniqueAddress);
  return session::decode_subscriber(unique ? unique->members() : avps);
}

void encode_address(diameter::AvpWriter& writer, const policy::Subscriber& subscriber) {
  if (subscriber.is_known()) {
    writer.add_group(avp::kGloballyUniqueAddress,
                     [&] { session::encode_subscriber(writer, subscriber); });
  }
}

void encode_filters(diameter::AvpWriter& writer, const std::vector<policy::Filter>& filters) {
  for (const policy::Filter& filter : filters) {
    for (const net::Direction direction : net::kDirections) {
      policy::Filter one_way = filter;
      one_way.applies = {};
      one_way.applies[direction] = true;
      if (filter.applies[direction]) {
        writer.add(avp::kFlowDescription, to_string(one_way));
      }
    }
  }
}

OrFault<Aar> decode_aar(diameter::Avps avps, const Interface& interface, const Settings& settings) {
  Aar aar{
      .is_forked = interface.forks && avps.number(avp::kSipForkingIndication) == kSeveralDialogues,
      .line = string_in(avps, avp::kLogicalAccessId),
      .priority = avps.as<policy::Priority>(avp::kReservationPriority),
      .overbooks =
          interface.overbooks_on_request ? avps.as<bool>(avp::kOverbookingIndicator) : std::nullopt,
      .service_class = string_in(avps, avp::kServiceClass),
      .af_charging_id = string_in(avps, avp::kAfChargingIdentifier),
      .af_application = string_in(avps, avp::kAfApplicationIdentifier),
      .subscriptions = decode_subscriptions(avps, interface)};
  return decode_address(avps)
      .map([&](const policy::Subscriber& subscriber) { aar.subscriber = subscriber; })
      .and_then([&] { return decode_media(avps, aar); })
      .and_then([&] { return decode_bindings(avps, interface, aar); })
      .and_then([&] {
        return interface.may_be_stateless && settings.mode_avp_code
                   ? decode_mode(avps, *settings.mode_avp_code, aar)
                   : OrFault<void>();
      })
      .map([&] { return std::move(aar); });
}

void encode_aar(diameter::AvpWriter& writer, const Aar& aar, const Interface& interface) {
  constexpr std::uint32_t kLastAction = 7;
  for (std::uint32_t action = 0; aar.subscriptions && action <= kLastAction; ++action) {
    if (const auto event = event_of(action); event && aar.subscriptions->has(*event)) {
      writer.add(avp::kSpecificAction, action);
    }
  }
  session::Binding binding;
  for (const Component& component : aar.components) {
    encode_component(writer, component);
    std::ranges::copy(component.binding, std::back_inserter(binding.inputs));
  }
  if (!binding.inputs.empty()) {
    session::encode_binding(writer, binding);
  }
  writer.add(avp::kLatchingIndication, aar.latching);
  if (aar.is_forked) {
    writer.add(avp::kSipForkingIndication, kSeveralDialogues);
  }
  if (&interface == &kRx) {
    session::encode_subscriber(writer, aar.subscriber);
  } else {
    encode_address(writer, aar.subscriber);
  }
  writer.add(avp::kLogicalAccessId, aar.line);
  writer.add(avp::kReservationPriority, aar.priority);
  writer.add(avp::kOverbookingIndicator, aar.overbooks);
  writer.add(avp::kServiceClass, aar.service_class);
  writer.add(avp::kAfChargingIdentifier, aar.af_charging_id);
  writer.add(avp::kAfApplicationIdentifier, aar.af_application);
}

std::size_t mend_reversed_filters(Aar& aar, const policy::Subscriber& subscriber) {
  std::size_t mended = 0;
  for (Component& component : aar.components) {
    for (Flow& flow : component.flows) {
      for (policy::Filter& filter : flow.filters) {
        if (names(filter.core, subscriber) && !names(filter.access, subscriber)) {
          std::swap(filter.access, filter.core);
          ++mended;
        }
      }
    }
  }
  return mended;
}

}  // namespace rwgate::reservation
