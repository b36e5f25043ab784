#include "rw/decision_codec.h"

#include <fmt/core.h>

#include "policy/text.h"

namespace rwgate::rw {
namespace {

using policy::Direction;

template <typename T>
using OrFault = tl::expected<T, Fault>;

struct BandwidthAvps {
  AvpId peak;
  AvpId guaranteed;
  AvpId descriptor;
};

constexpr policy::PerDirection<BandwidthAvps> kBandwidthAvps{
    {avp::kMaxRequestedBandwidthUl, avp::kGuaranteedBitrateUl, avp::kTrafficDescriptorUl},
    {avp::kMaxRequestedBandwidthDl, avp::kGuaranteedBitrateDl, avp::kTrafficDescriptorDl},
};

OrFault<policy::Qos> decode_qos(Avps avps) {
  policy::Qos qos{.qos_class = avps.number(avp::kQosClassIdentifier)};
  for (const Direction direction : policy::kDirections) {
    const BandwidthAvps& ids = kBandwidthAvps[direction];
    const Avps descriptor = avps.group(ids.descriptor);
    qos.bandwidth[direction] = {
        .peak = avps.as<policy::BitRate>(ids.peak),
        .guaranteed = avps.as<policy::BitRate>(ids.guaranteed),
        .committed = descriptor.as<policy::OctetRate>(avp::kCommittedDataRate),
        .peak_burst = descriptor.as<policy::Octets>(avp::kMaximumBurstSize),
        .committed_burst = descriptor.as<policy::Octets>(avp::kCommittedBurstSize),
        .excess_burst = descriptor.as<policy::Octets>(avp::kExcessBurstSize),
    };
  }
  if (const auto tos = avps.find(avp::kTosTrafficClass)) {
    if (tos->value.empty()) {
      return tl::unexpected(Fault::bad_value(*tos, "it is empty"));
    }
    qos.dscp = static_cast<policy::Dscp>(static_cast<std::uint8_t>(tos->value[0]) >> 2);
  }
  return qos;
}

OrFault<policy::Filter> decode_filter(const Avp& description, policy::Assigned assigned) {
  return policy::parse_filter(description.value, assigned).map_error([&](policy::Refusal refusal) {
    Fault fault = Fault::of(std::move(refusal));
    fault.message =
        fmt::format("Flow-Description {}: {}", policy::quote(description.value), fault.message);
    fault.failed_avp = description.encoded;
    return fault;
  });
}

// Gx writes every filter as "permit out", and says apart which way it is meant.
OrFault<policy::Filter> decode_flow_information(Avps avps, policy::Assigned assigned) {
  constexpr std::uint32_t kUplink = 2;
  constexpr std::uint32_t kBidirectional = 3;
  const auto description = avps.find(avp::kFlowDescription);
  if (!description) {
    return tl::unexpected(Fault::missing(avp::kFlowDescription));
  }
  auto filter = decode_filter(*description, assigned);
  const auto direction = avps.number(avp::kFlowDirection);
  if (filter && direction == kBidirectional) {
    filter->applies = {.uplink = true, .downlink = true};
  } else if (filter && direction == kUplink) {
    filter->applies = {.uplink = true};
  }
  return filter;
}

// To accept what we do not enforce would let packets through that the PD-PE means to stop.
std::optional<Fault> find_unenforced(Avps avps) {
  constexpr std::uint32_t kStatefulInspection = 2;
  for (const Avp& avp : avps) {
    const bool inspects =
        avp.id == avp::kDynamicFirewallWorkingMode && avp.number() >= kStatefulInspection;
    if (inspects || avp.id == avp::kBindingInformation || avp.id == avp::kMulticastAcl) {
      return Fault{result::kUnableToComply,
                   fmt::format("this gateway cannot enforce the {}", name_of(avp.id)),
                   std::string(avp.encoded)};
    }
  }
  return std::nullopt;
}

OrFault<policy::Definition> decode_definition(const Avp& rule, const DecodeOptions& options) {
  const Avps avps = rule.members();
  if (auto fault = check(rule); fault || (fault = find_unenforced(avps))) {
    return tl::unexpected(std::move(*fault));
  }
  auto qos = decode_qos(avps.group(avp::kQosInformation));
  if (!qos) {
    return tl::unexpected(std::move(qos.error()));
  }
  policy::Definition definition{
      .qos = *qos,
      .precedence = avps.number(avp::kPrecedence),
      .status = avps.as<policy::FlowStatus>(avp::kFlowStatus),
      .usage = avps.as<policy::FlowUsage>(avp::kFlowUsage),
  };
  if (options.opens_session && definition.status == policy::FlowStatus::kRemoved) {
    return tl::unexpected(
        Fault::bad_value(*avps.find(avp::kFlowStatus), "a new session has nothing to be REMOVED"));
  }
  for (const Avp& avp : avps) {
    if (avp.id == avp::kFlowDescription || avp.id == avp::kFlowInformation) {
      auto filter = avp.id == avp::kFlowDescription
                        ? decode_filter(avp, options.assigned)
                        : decode_flow_information(avp.members(), options.assigned);
      if (!filter) {
        return tl::unexpected(std::move(filter.error()));
      }
      definition.filters.push_back(std::move(*filter));
    }
  }
  return definition;
}

OrFault<policy::Subscriber> decode_subscriber(Avps avps) {
  policy::Subscriber subscriber;
  if (const auto framed = avps.find(avp::kFramedIpAddress)) {
    if (framed->value.size() != 4) {
      return tl::unexpected(Fault::bad_value(*framed, "expected the 4 octets of an IPv4 address"));
    }
    subscriber.ipv4.emplace(policy::Address::from_octets(policy::Family::kIpv4, framed->value));
  }
  if (const auto framed = avps.find(avp::kFramedIpv6Prefix)) {
    // RFC 3162: a reserved octet, the length, and at least as many bits as that.
    const std::string_view value = framed->value;
    const unsigned length = value.size() < 2 ? 0 : static_cast<std::uint8_t>(value[1]);
    if (value.size() < 2 + (length + 7) / 8 || value.size() > 18) {
      return tl::unexpected(Fault::bad_value(*framed, "expected a prefix as in RFC 3162"));
    }
    subscriber.ipv6.emplace(policy::Address::from_octets(policy::Family::kIpv6, value.substr(2)),
                            length);
  }
  return subscriber;
}

class Decoder {
 public:
  explicit Decoder(const DecodeOptions& options) : options_(options) {}

  DecodedDecision decode(Avps avps) && {
    if (auto fault = find_unenforced(avps)) {
      note(std::move(*fault));
    }
    take(decode_qos(avps.group(avp::kQosInformation)), decision_.qos);
    take(decode_subscriber(avps), decision_.subscriber);
    for (const Avp& avp : avps) {
      if (avp.id == avp::kChargingRuleRemove) {
        remove(avp.members());
      } else if (avp.id == avp::kChargingRuleInstall) {
        install(avp.members());
      }
    }
    return {std::move(decision_), std::move(fault_)};
  }

 private:
  void remove(Avps avps) {
    for (const Avp& avp : avps) {
      if (avp.id == avp::kChargingRuleName) {
        decision_.removals.emplace_back(avp.value);
      }
    }
  }

  void install(Avps avps) {
    for (const Avp& avp : avps) {
      if (avp.id == avp::kChargingRuleDefinition) {
        define(avp);
      } else if (avp.id == avp::kChargingRuleName) {
        decision_.activations.emplace_back(avp.value);
      } else if (avp.id == avp::kChargingRuleBaseName) {
        decision_.group_activations.emplace_back(avp.value);
      }
    }
  }

  void define(const Avp& rule) {
    const auto name = rule.members().text(avp::kChargingRuleName);
    auto definition = decode_definition(rule, options_);
    if (definition) {
      decision_.installs.push_back({std::string(*name), std::move(*definition)});
      return;
    }
    Fault& fault = definition.error();
    if (name) {
      fault.message = fmt::format("{}: {}", policy::quote(*name), fault.message);
    }
    note(std::move(fault));
    if (name) {
      fault_->culprits.emplace_back(*name);
    }
  }

  template <typename T>
  void take(OrFault<T> decoded, T& destination) {
    if (decoded) {
      destination = std::move(*decoded);
    } else {
      note(std::move(decoded.error()));
    }
  }

  void note(Fault fault) {
    if (!fault_) {
      fault_ = std::move(fault);
    }
  }

  DecodeOptions options_;
  policy::Decision decision_;
  std::optional<Fault> fault_;
};

void add_rate(AvpWriter& writer, AvpId id, const std::optional<policy::BitRate>& rate) {
  if (rate) {
    writer.add(id, static_cast<std::uint32_t>(rate->bits_per_second));
  }
}

void add_size(AvpWriter& writer, AvpId id, const std::optional<policy::Octets>& size) {
  if (size) {
    writer.add(id, size->count);
  }
}

void encode_bandwidth(AvpWriter& writer, const policy::Bandwidth& given, const BandwidthAvps& ids) {
  add_rate(writer, ids.peak, given.peak);
  add_rate(writer, ids.guaranteed, given.guaranteed);
  if (!given.committed && !given.peak_burst && !given.committed_burst && !given.excess_burst) {
    return;
  }
  writer.add_group(ids.descriptor, [&] {
    add_size(writer, avp::kMaximumBurstSize, given.peak_burst);
    if (given.committed) {
      writer.add(avp::kCommittedDataRate, given.committed->octets_per_second);
    }
    add_size(writer, avp::kCommittedBurstSize, given.committed_burst);
    add_size(writer, avp::kExcessBurstSize, given.excess_burst);
  });
}

void encode_definition(AvpWriter& writer, const policy::NamedDefinition& rule) {
  writer.add_group(avp::kChargingRuleDefinition, [&] {
    writer.add(avp::kChargingRuleName, rule.name);
    for (const policy::Filter& filter : rule.definition.filters) {
      writer.add(avp::kFlowDescription, to_string(filter));
    }
    writer.add(avp::kFlowStatus, rule.definition.status);
    writer.add(avp::kFlowUsage, rule.definition.usage);
    encode_qos(writer, rule.definition.qos);
    writer.add(avp::kPrecedence, rule.definition.precedence);
  });
}

void add_all(AvpWriter& writer, AvpId id, const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    writer.add(id, name);
  }
}

}  // namespace

DecodedDecision decode_decision(Avps avps, const DecodeOptions& options) {
  return Decoder(options).decode(avps);
}

void encode_decision(AvpWriter& writer, const policy::Decision& decision) {
  if (!decision.removals.empty()) {
    writer.add_group(avp::kChargingRuleRemove,
                     [&] { add_all(writer, avp::kChargingRuleName, decision.removals); });
  }
  if (!decision.installs.empty() || !decision.activations.empty() ||
      !decision.group_activations.empty()) {
    writer.add_group(avp::kChargingRuleInstall, [&] {
      for (const policy::NamedDefinition& rule : decision.installs) {
        encode_definition(writer, rule);
      }
      add_all(writer, avp::kChargingRuleName, decision.activations);
      add_all(writer, avp::kChargingRuleBaseName, decision.group_activations);
    });
  }
  encode_qos(writer, decision.qos);
  encode_subscriber(writer, decision.subscriber);
}

void encode_qos(AvpWriter& writer, const policy::Qos& qos) {
  if (qos == policy::Qos{}) {
    return;
  }
  writer.add_group(avp::kQosInformation, [&] {
    writer.add(avp::kQosClassIdentifier, qos.qos_class);
    for (const Direction direction : policy::kDirections) {
      encode_bandwidth(writer, qos.bandwidth[direction], kBandwidthAvps[direction]);
    }
    if (qos.dscp) {
      const auto octet = static_cast<char>(static_cast<unsigned>(*qos.dscp) << 2);
      writer.add(avp::kTosTrafficClass, std::string_view(&octet, 1));
    }
  });
}

void encode_subscriber(AvpWriter& writer, const policy::Subscriber& subscriber) {
  if (subscriber.ipv4) {
    writer.add(avp::kFramedIpAddress, subscriber.ipv4->first().as_octets());
  }
  if (subscriber.ipv6) {
    std::string value{'\0', static_cast<char>(subscriber.ipv6->length())};
    value += subscriber.ipv6->first().as_octets();
    writer.add(avp::kFramedIpv6Prefix, value);
  }
}

}  // namespace rwgate::rw
