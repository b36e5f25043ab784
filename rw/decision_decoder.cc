#include "rw/decision_codec.h"

#include <fmt/core.h>

#include <set>

#include "net/text.h"
#include "pcc/rule_codec.h"

namespace rwgate::rw {
namespace {

using net::Direction;
using session::decode_binding;
using session::decode_filter;
using session::decode_subscriber;
using session::kMostBindingEntries;
using session::OrFault;

OrFault<policy::Qos> decode_qos(diameter::Avps avps) {
  policy::Qos qos{.qos_class = avps.number(avp::kQosClassIdentifier),
                  .priority = avps.as<policy::Priority>(avp::kReservationPriority)};
  for (const Direction direction : net::kDirections) {
    const BandwidthAvps& ids = kBandwidthAvps[direction];
    const diameter::Avps descriptor = avps.group(ids.descriptor);
    qos.bandwidth[direction] = {
        .peak = avps.as<net::BitRate>(ids.peak),
        .guaranteed = avps.as<net::BitRate>(ids.guaranteed),
        .committed = descriptor.as<net::OctetRate>(avp::kCommittedDataRate),
        .peak_burst = descriptor.as<net::Octets>(avp::kMaximumBurstSize),
        .committed_burst = descriptor.as<net::Octets>(avp::kCommittedBurstSize),
        .excess_burst = descriptor.as<net::Octets>(avp::kExcessBurstSize),
    };
  }
  if (const auto tos = avps.find(avp::kTosTrafficClass)) {
    if (tos->value.empty()) {
      return tl::unexpected(diameter::Fault::bad_value(*tos, "it is empty"));
    }
    qos.dscp = static_cast<net::Dscp>(static_cast<std::uint8_t>(tos->value[0]) >> 2);
  }
  return qos;
}

// Of a rule or a command, whose own Reservation-Priority stands unless its QoS-Information has one.
OrFault<policy::Qos> decode_qos_of(diameter::Avps holder) {
  auto qos = decode_qos(holder.group(avp::kQosInformation));
  if (qos && !qos->priority) {
    qos->priority = holder.as<policy::Priority>(avp::kReservationPriority);
  }
  return qos;
}

OrFault<std::optional<policy::MulticastList>> decode_multicast_of(diameter::Avps holder) {
  const auto acl = holder.find(avp::kMulticastAcl);
  if (!acl) {
    return std::nullopt;
  }
  policy::MulticastList list;
  for (const diameter::Avp& description : acl->members()) {
    if (description.id != avp::kFlowDescription) {
      continue;
    }
    const auto filter = decode_filter(description, policy::Assigned::kRefused);
    if (!filter) {
      return tl::unexpected(filter.error());
    }
    const auto entry = policy::MulticastEntry::of(*filter);
    if (!entry) {
      return tl::unexpected(diameter::Fault::bad_value(
          description,
          "in a Multicast-ACL, expected groups as the destination, of the senders' IP version"));
    }
    if (list.size() == policy::kMaxMulticastEntries) {
      return tl::unexpected(diameter::Fault::bad_value(
          description, fmt::format("a Multicast-ACL may have {} entries", list.size())));
    }
    list.push_back(*entry);
  }
  return list;
}

policy::AccessIds decode_access_ids(diameter::Avps install) {
  return {std::optional<std::string>(install.text(avp::kLogicalAccessId)),
          std::optional<std::string>(install.text(avp::kPhysicalAccessId))};
}

OrFault<policy::Definition> decode_definition(const diameter::Avp& rule,
                                              const DecodeOptions& options) {
  const diameter::Avps avps = rule.members();
  if (auto fault = check(rule, kApplication)) {
    return tl::unexpected(std::move(*fault));
  }
  auto qos = decode_qos_of(avps);
  if (!qos) {
    return tl::unexpected(std::move(qos.error()));
  }
  auto multicast = decode_multicast_of(avps);
  if (!multicast) {
    return tl::unexpected(std::move(multicast.error()));
  }
  policy::Definition definition{
      .qos = *qos,
      .precedence = avps.number(avp::kPrecedence),
      .status = avps.as<policy::FlowStatus>(avp::kFlowStatus),
      .usage = avps.as<policy::FlowUsage>(avp::kFlowUsage),
      .downgradable = avps.as<bool>(avp::kQosDowngradable),
      .charging = pcc::decode_charging(avps),
      .latching = avps.as<policy::Latching>(avp::kLatchingIndication),
      .firewall = avps.as<policy::FirewallMode>(avp::kDynamicFirewallWorkingMode),
      .multicast = std::move(*multicast),
  };
  if (const auto information = avps.find(avp::kBindingInformation)) {
    auto inputs = decode_binding(*information);
    if (!inputs) {
      return tl::unexpected(std::move(inputs.error()));
    }
    definition.binding = std::move(*inputs);
  }
  if (options.opens_session && definition.status == policy::FlowStatus::kRemoved) {
    return tl::unexpected(diameter::Fault::bad_value(*avps.find(avp::kFlowStatus),
                                                     "a new session has nothing to be REMOVED"));
  }
  auto filters = pcc::decode_filters(avps, {options.assigned, options.subscriber});
  if (!filters) {
    return tl::unexpected(std::move(filters.error()));
  }
  definition.filters = std::move(*filters);
  return definition;
}

class Decoder {
 public:
  explicit Decoder(const DecodeOptions& options) : options_(options) {}

  DecodedDecision decode(diameter::Avps avps) && {
    take(decode_multicast_of(avps), decision_.multicast);
    take(decode_qos_of(avps), decision_.qos);
    take(decode_subscriber(avps), decision_.subscriber);
    policy::merge(options_.subscriber.ipv4, decision_.subscriber.ipv4);
    policy::merge(options_.subscriber.ipv6, decision_.subscriber.ipv6);
    for (const diameter::Avp& avp : avps) {
      if (avp.id == avp::kChargingRuleRemove) {
        pcc::decode_removals(avp.members(), decision_);
      } else if (avp.id == avp::kChargingRuleInstall) {
        install(avp.members());
      }
    }
    // Some servers list a rule's name beside its definition, and mean that rule.
    std::erase_if(decision_.activations, [this](const std::string& name) {
      return defined_.contains(name) &&
             (options_.predefined == nullptr || !options_.predefined->rules.contains(name));
    });
    return {std::move(decision_), std::move(fault_), is_confined_};
  }

 private:
  void install(diameter::Avps avps) {
    const policy::AccessIds access = decode_access_ids(avps);
    for (const diameter::Avp& avp : avps) {
      if (avp.id == avp::kChargingRuleDefinition) {
        define(avp, access);
      } else if (avp.id == avp::kChargingRuleName) {
        activate(decision_.activations, avp.value, access);
      } else if (avp.id == avp::kChargingRuleBaseName) {
        activate(decision_.group_activations, avp.value, access);
      }
    }
  }

  void activate(std::vector<std::string>& names, std::string_view name,
                const policy::AccessIds& access) {
    names.emplace_back(name);
    if (!access.empty()) {
      decision_.access_of_activations[names.back()] = access;
    }
  }

  void define(const diameter::Avp& rule, const policy::AccessIds& access) {
    const auto name = rule.members().text(avp::kChargingRuleName);
    if (name) {
      defined_.insert(*name);
    }
    auto definition = decode_definition(rule, options_);
    binding_entries_ += definition ? definition->binding.size() : 0;
    if (definition && !definition->binding.empty() && binding_entries_ > kMostBindingEntries) {
      definition = tl::unexpected(diameter::Fault::bad_value(
          *rule.members().find(avp::kBindingInformation),
          fmt::format("a message may have {} entries in all its input lists",
                      kMostBindingEntries)));
    }
    if (definition) {
      definition->access = access;
      decision_.installs.push_back({std::string(*name), std::move(*definition)});
    } else if (!name) {
      note(std::move(definition.error()));
    } else {
      if (!fault_) {
        fault_ = std::move(definition.error());
        fault_->message = fmt::format("{}: {}", net::quote(*name), fault_->message);
      }
      fault_->culprits.emplace(*name, diameter::RuleFailure::kMalfunction);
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

  void note(diameter::Fault fault) {
    is_confined_ = false;
    if (!fault_) {
      fault_ = std::move(fault);
    }
  }

  DecodeOptions options_;
  policy::Decision decision_;
  std::set<std::string_view> defined_;  // Also those at fault.
  std::optional<diameter::Fault> fault_;
  bool is_confined_ = true;
  std::size_t binding_entries_ = 0;
};

}  // namespace

DecodedDecision decode_decision(diameter::Avps avps, const DecodeOptions& options) {
  return Decoder(options).decode(avps);
}

}  // namespace rwgate::rw
