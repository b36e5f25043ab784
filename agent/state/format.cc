#include "agent/state/format.h"

#include "store/archive.h"

// The archives find these by their own namespace.
namespace rwgate::store {

using namespace policy;

template <typename Archive>
void fields(Archive& archive, Address& address) {
  archive(address.family);
  for (std::uint8_t& octet : std::span(address.octets).first(bits_of(address.family) / 8)) {
    archive(octet);
  }
}

template <typename Archive>
void fields(Archive& archive, Prefix& prefix) {
  Address first = prefix.first();
  unsigned length = prefix.length();
  archive(first, length);
  if constexpr (Archive::kReads) {
    prefix = Prefix(first, length);
  }
}

template <typename Archive>
void fields(Archive& archive, rw::Attributes& attributes) {
  if constexpr (Archive::kReads) {
    std::string octets;
    archive(octets);
    attributes = rw::Attributes(std::move(octets));
  } else {
    archive(attributes.octets());
  }
}

template <typename Archive>
void fields(Archive& archive, rw::Triggers& triggers) {
  unsigned bits = triggers.bits();
  archive(bits);
  if constexpr (Archive::kReads) {
    triggers = rw::Triggers::of_bits(bits);
  }
}

template <typename T>
void fields(auto& archive, PerDirection<T>& each) {
  archive(each.uplink, each.downlink);
}

// clang-format off
void fields(auto& archive, BitRate& it) { archive(it.bits_per_second); }
void fields(auto& archive, OctetRate& it) { archive(it.octets_per_second); }
void fields(auto& archive, Octets& it) { archive(it.count); }
void fields(auto& archive, TransportAddress& it) { archive(it.address, it.port); }
void fields(auto& archive, PortRange& it) { archive(it.first, it.last); }
void fields(auto& archive, Endpoint& it) { archive(it.prefix, it.assigned, it.ports); }
void fields(auto& archive, Filter& it) { archive(it.applies, it.protocol, it.access, it.core); }
void fields(auto& archive, Subscriber& it) { archive(it.ipv4, it.ipv6); }
void fields(auto& archive, AccessIds& it) { archive(it.logical, it.physical); }
void fields(auto& archive, MulticastEntry& it) { archive(it.groups, it.senders); }
void fields(auto& archive, MediaFlows& it) { archive(it.component, it.numbers); }
void fields(auto& archive, Qos& it) { archive(it.bandwidth, it.qos_class, it.dscp, it.priority); }
void fields(auto& archive, Scope& it) { archive(it.qos, it.subscriber, it.access, it.multicast); }
void fields(auto& archive, RuleKey& it) { archive(it.name, it.predefined); }
void fields(auto& archive, LatchState& it) { archive(it.source, it.relatches); }
void fields(auto& archive, Volume& it) { archive(it.packets, it.octets); }
void fields(auto& archive, rw::Party& it) { archive(it.host, it.realm); }
void fields(auto& archive, rw::Reply& it) { archive(it.result.code, it.result.vendor, it.avps); }
void fields(auto& archive, agent::LastPir& it) { archive(it.number, it.type, it.reply); }
void fields(auto& archive, agent::Pdpes::Known& it) { archive(it.host, it.state_id, it.restarts); }
void fields(auto& archive, agent::Ccr& it) { archive(it.type, it.cause, it.is_consequence, it.part); }
// clang-format on

void fields(auto& archive, Bandwidth& it) {
  archive(it.peak, it.guaranteed, it.committed, it.peak_burst, it.committed_burst, it.excess_burst);
}

void fields(auto& archive, Charging& it) {
  archive(it.rating_group, it.service_identifier, it.method, it.level, it.af_identifier, it.flows);
}

void fields(auto& archive, Definition& it) {
  archive(it.filters, it.qos, it.precedence, it.status, it.usage, it.downgradable, it.access,
          it.charging, it.binding, it.latching, it.firewall, it.multicast);
}

void fields(auto& archive, Rule& it) {
  archive(it.definition, it.serial, it.outputs, it.relatches, it.downgraded, it.activated_by_name);
}

void fields(auto& archive, MeterKey& it) {
  archive(it.method, it.rating_group, it.service_identifier, it.af_identifier, it.rule);
}

void fields(auto& archive, UsageRecord& it) {
  archive(it.key, it.start, it.end, it.rules, it.flows, it.duration, it.volume);
}

void fields(auto& archive, agent::PullState& it) {
  archive(it.phase, it.attributes, it.requested_flows, it.requested_qos, it.idle_timeout,
          it.lessee);
}

void fields(auto& archive, agent::format::Epoch& it) {
  archive(it.state_id, it.ids_reserved, it.unsafe_in_boot);
}

template <typename Archive>
void fields(Archive& archive, agent::Dialog& it) {
  using agent::Timer;
  std::optional<rw::Party> pdpe = it.pdpe ? std::optional(*it.pdpe) : std::nullopt;
  archive(it.id, it.is_open, it.stateless, it.classes, it.user, pdpe, it.pdpe_restarts,
          it.next_ccr_number, it.last_pir, it.triggers, it.bearer_reported_lost,
          it.bearer_control_mode, it.pull);
  for (const Timer timer :
       {Timer::kExpiry, Timer::kRefresh, Timer::kInterim, Timer::kRetry, Timer::kLease}) {
    archive(it.timers[static_cast<std::size_t>(timer)]);
  }
  if constexpr (Archive::kReads) {
    it.pdpe = pdpe ? std::make_shared<rw::Party>(std::move(*pdpe)) : nullptr;
  }
}

void fields(auto& archive, agent::format::Head& it) {
  archive(*it.dialog, it.peer, it.session.scope, it.session.groups, it.session.membership_serial,
          it.session.usage, it.rule_count);
}

}  // namespace rwgate::store

namespace rwgate::agent::format {
namespace {

std::string write_all(const auto&... values) {
  store::Writer writer;
  writer(values...);
  return writer.octets();
}

template <typename T>
T read_one(std::string_view record) {
  T value{};
  store::Reader reader(record);
  reader(value);
  reader.expect_end();
  return value;
}

}  // namespace

std::string write(const Epoch& epoch) {
  return write_all(epoch);
}

std::string write(const std::vector<Pdpes::Known>& pdpes) {
  return write_all(pdpes);
}

std::string write(const Head& head, const Moment& now) {
  store::Writer writer(now.steady);
  writer(now.wall.time_since_epoch(), head);
  return writer.octets();
}

std::string write(const policy::RuleKey& key, const policy::Rule& rule,
                  const std::vector<policy::LatchState>& latches) {
  return write_all(key, rule, latches);
}

std::string write(const Ccr& ccr) {
  return write_all(ccr);
}

Epoch read_epoch(std::string_view record) {
  return read_one<Epoch>(record);
}

std::vector<Pdpes::Known> read_pdpes(std::string_view record) {
  return read_one<std::vector<Pdpes::Known>>(record);
}

Head read_head(std::string_view record, const Moment& now) {
  store::Reader reader(record);
  std::chrono::system_clock::duration written{};
  reader(written);
  // A clock that was set back must not lengthen any life.
  const auto age = std::max(now.wall.time_since_epoch(), written) - written;
  reader.set_origin(now.steady - age);
  Head head{std::make_shared<Dialog>()};
  reader(head);
  reader.expect_end();
  return head;
}

policy::SavedRule read_rule(std::string_view record) {
  policy::SavedRule saved;
  store::Reader reader(record);
  reader(saved.key, saved.rule, saved.latches);
  reader.expect_end();
  return saved;
}

Ccr read_ccr(std::string_view record) {
  return read_one<Ccr>(record);
}

}  // namespace rwgate::agent::format
