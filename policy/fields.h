// The fields of policy's values, for the archives. They are part of the store's format, so a change
// here needs a new one.
#pragma once

#include <span>

#include "policy/archive.h"
#include "policy/session.h"

// The archives find these by their own namespace.
namespace rwgate::archive {

template <typename Archive>
void fields(Archive& archive, net::Address& address) {
  archive(address.family);
  for (std::uint8_t& octet : std::span(address.octets).first(bits_of(address.family) / 8)) {
    archive(octet);
  }
}

template <typename Archive>
void fields(Archive& archive, net::Prefix& prefix) {
  net::Address first = prefix.first();
  unsigned length = prefix.length();
  archive(first, length);
  if constexpr (Archive::kReads) {
    prefix = net::Prefix(first, length);
  }
}

// Two optionals behind one flag. Store format 2 had only the first, and its records read as they
// are.
template <typename Archive, typename Old, typename New>
void both(Archive& archive, std::optional<Old>& old, std::optional<New>& added) {
  unsigned present = (old ? 1U : 0U) | (added ? 2U : 0U);
  archive(present);
  const auto follows = [&]<typename T>(std::optional<T>& value, bool is_present) {
    if constexpr (Archive::kReads) {
      value = is_present ? std::optional(T{}) : std::nullopt;
    }
    if (is_present) {
      archive(*value);
    }
  };
  follows(old, (present & 1) != 0);
  follows(added, (present & 2) != 0);
}

template <typename T>
void fields(auto& archive, net::PerDirection<T>& each) {
  archive(each.uplink, each.downlink);
}

// clang-format off
void fields(auto& archive, net::BitRate& it) { archive(it.bits_per_second); }
void fields(auto& archive, net::OctetRate& it) { archive(it.octets_per_second); }
void fields(auto& archive, net::Octets& it) { archive(it.count); }
void fields(auto& archive, net::TransportAddress& it) { archive(it.address, it.port); }
void fields(auto& archive, net::PortRange& it) { archive(it.first, it.last); }
void fields(auto& archive, policy::Endpoint& it) { archive(it.prefix, it.assigned, it.ports); }
void fields(auto& archive, policy::Tos& it) { archive(it.value, it.mask); }
void fields(auto& archive, policy::Subscriber& it) { archive(it.ipv4, it.ipv6); }
void fields(auto& archive, policy::AccessIds& it) { archive(it.logical, it.physical); }
void fields(auto& archive, policy::MulticastEntry& it) { archive(it.groups, it.senders); }
void fields(auto& archive, policy::MediaFlows& it) { archive(it.component, it.numbers); }
void fields(auto& archive, policy::Role& it) { archive(it.enforces, it.books, it.overbooks); }
void fields(auto& archive, policy::Scope& it) { archive(it.qos, it.subscriber, it.access, it.multicast, it.role); }
void fields(auto& archive, policy::GroupState& it) { archive(it.left_out, it.access); }
void fields(auto& archive, policy::RuleKey& it) { archive(it.name, it.predefined); }
void fields(auto& archive, nat::LatchState& it) { archive(it.source, it.relatches); }
void fields(auto& archive, policy::Volume& it) { archive(it.packets, it.octets); }
// clang-format on

void fields(auto& archive, policy::Filter& it) {
  archive(it.applies);
  both(archive, it.protocol, it.tos);
  archive(it.access, it.core);
}

void fields(auto& archive, policy::Qos& it) {
  archive(it.bandwidth, it.qos_class, it.dscp);
  both(archive, it.priority, it.is_ambr);
}

void fields(auto& archive, policy::Bandwidth& it) {
  archive(it.peak, it.guaranteed, it.committed, it.peak_burst, it.committed_burst, it.excess_burst);
}

void fields(auto& archive, policy::Charging& it) {
  archive(it.rating_group, it.service_identifier, it.method, it.level);
  both(archive, it.af_identifier, it.monitoring_key);
  archive(it.flows);
}

void fields(auto& archive, policy::Definition& it) {
  archive(it.filters, it.qos, it.precedence, it.status, it.usage);
  both(archive, it.downgradable, it.is_default);
  archive(it.access, it.charging, it.binding, it.latching, it.firewall, it.multicast);
}

void fields(auto& archive, policy::Rule& it) {
  archive(it.definition, it.serial, it.outputs, it.relatches, it.downgraded, it.activated_by_name);
}

void fields(auto& archive, policy::MeterKey& it) {
  archive(it.method, it.rating_group, it.service_identifier, it.af_identifier, it.rule);
}

void fields(auto& archive, policy::UsageRecord& it) {
  archive(it.key, it.start, it.end, it.rules, it.flows, it.duration, it.volume);
}

}  // namespace rwgate::archive
