#include "policy/compile.h"

#include <algorithm>

namespace rwgate::policy {
namespace {

Endpoint exactly(const net::TransportAddress& end) {
  return {.prefix = net::Prefix(end.address), .ports = {{end.port, end.port}}};
}

Endpoint anyone(net::Family family) {
  return {.prefix = net::Prefix(net::Address{family}, 0)};
}

bool has_port(const Endpoint& endpoint, std::uint16_t port) {
  return endpoint.ports.empty() || port == 0 ||
         std::any_of(endpoint.ports.begin(), endpoint.ports.end(),
                     [&](const net::PortRange& range) {
                       return range.first <= port && port <= range.last;
                     });
}

// What is not known yet may turn out to be anything.
bool covers(const Endpoint& endpoint, const net::TransportAddress& end) {
  return (!endpoint.prefix || !end.has_address() || endpoint.prefix->contains(end.address)) &&
         has_port(endpoint, end.port);
}

// `endpoint`, narrowed to what is known of `end`.
Endpoint narrowed(Endpoint endpoint, const net::TransportAddress& end) {
  if (end.has_address()) {
    endpoint.prefix = net::Prefix(end.address);
  }
  if (end.port != 0) {
    endpoint.ports = {{end.port, end.port}};
  }
  return endpoint;
}

// The filters of one binding: on packets as they arrive, and as ICMP errors quote them.
class BoundFilters {
 public:
  BoundFilters(const Rule& rule, const Scope& scope, std::size_t binding)
      : ends_(translation_of(rule, binding)),
        latches_(rule.definition.latching.has_value()),
        is_only_binding_(binding_count(rule.definition) == 1) {
    std::vector<Filter> filters = bind_assigned(rule.definition.filters, scope.subscriber);
    if (rule.definition.filters.empty()) {
      filters.push_back(implied_filter());
    }
    for (const Filter& filter : filters) {
      if (ends_.is_relay) {
        add_relay(filter);
      } else {
        add_source_napt(filter);
      }
    }
  }

  std::vector<Filter> by_source;  // The uplink of source NAPT, which competes by precedence.
  std::vector<Filter> to_gateway;
  std::vector<Filter> quoted;
  std::vector<Filter> inside;  // Its downlink after translation, where a closed gate has its say.

 private:
  // Without filters, a binding serves the hosts that it names.
  [[nodiscard]] Filter implied_filter() const {
    const bool knows_sender = ends_.near.has_address() || (ends_.is_relay && latches_);
    return {.applies = {.uplink = knows_sender, .downlink = true},
            .access = narrowed({}, {ends_.near.address}),
            .core = narrowed({}, {ends_.far.address})};
  }

  void add_source_napt(const Filter& filter) {
    const net::Family family = ends_.near.address.family;
    if (!filter.covers(family) || (!latches_ && !covers(filter.access, ends_.near))) {
      return;
    }
    // Only the bound port can be translated back, unless a latch is to find it.
    Endpoint near = latches_ ? filter.access : narrowed(filter.access, ends_.near);
    near.prefix = near.prefix.value_or(*anyone(family).prefix);
    if (filter.applies.uplink) {
      add(by_source, net::Direction::kUplink, filter, near, filter.core);
      add(quoted, net::Direction::kUplink, filter, exactly(ends_.near_public), filter.core);
    }
    if (filter.applies.downlink && names_near(filter.access)) {
      add(inside, net::Direction::kDownlink, filter, near, filter.core);
      add(to_gateway, net::Direction::kDownlink, filter, exactly(ends_.near_public), filter.core);
      add(quoted, net::Direction::kDownlink, filter, near, filter.core);
    }
  }

  void add_relay(const Filter& filter) {
    const bool names_far = covers(filter.core, ends_.far);
    const bool names_far_public = covers(filter.core, ends_.far_public);
    if (filter.applies.uplink && (names_far || names_far_public)) {
      add(to_gateway, net::Direction::kUplink, filter, uplink_sender(filter.access),
          exactly(ends_.far_public));
      add(quoted, net::Direction::kUplink, filter, exactly(ends_.near_public),
          narrowed({}, ends_.far));
    }
    // The mirror image of a filter to the pool comes from B', which stands for B.
    const bool stands_for_far =
        names_far_public && !names_far && filter.core.prefix && filter.core.prefix->length() > 0;
    if (filter.applies.downlink &&
        (names_near(filter.access) || covers(filter.access, ends_.near_public)) &&
        (!stands_for_far || ends_.far.is_known())) {
      add(to_gateway, net::Direction::kDownlink, filter, exactly(ends_.near_public),
          stands_for_far ? exactly(ends_.far) : filter.core);
      add(quoted, net::Direction::kDownlink, filter, anyone(ends_.near.address.family),
          exactly(ends_.far_public));
    }
  }

  // Behind a NAT, a filter may name the outer address instead, and with it an outer port.
  [[nodiscard]] bool names_near(const Endpoint& given) const {
    const bool is_outer = latches_ && given.prefix && !given.prefix->contains(ends_.near.address);
    return covers(given, ends_.near) ||
           (is_outer && (is_only_binding_ || has_port(given, ends_.near.port)));
  }

  // A phone behind a NAT never sends from its signalled address or port.
  [[nodiscard]] Endpoint uplink_sender(const Endpoint& given) const {
    if (!latches_) {
      return given;
    }
    return {.prefix =
                given.prefix == net::Prefix(ends_.near.address) ? std::nullopt : given.prefix};
  }

  // An echo's identifier serves as its port. It says nothing of a sender, so it cannot latch.
  void add(std::vector<Filter>& list, net::Direction direction, const Filter& given,
           const Endpoint& access, const Endpoint& core) const {
    const bool is_quoted = &list == &quoted;
    // A quoted packet may have been marked since it matched.
    Filter filter{.access = access, .core = core, .tos = is_quoted ? std::nullopt : given.tos};
    filter.applies[direction] = true;
    const net::Family family = (access.prefix ? access.prefix : core.prefix)->family();
    if (!filter.covers(family)) {
      return;
    }
    if (!given.protocol || net::carries_ports(*given.protocol)) {
      filter.protocol = given.protocol;
      list.push_back(filter);
    }
    const bool is_icmp = std::ranges::any_of(
        net::kFamilies, [&](net::Family each) { return given.protocol == net::icmp_of(each); });
    if (!latches_ && (is_icmp || (!given.protocol && !given.has_ports()))) {
      // In a relay it is the port of the gateway's end.
      const bool gateway_is_access = direction == net::Direction::kUplink ? is_quoted : !is_quoted;
      if (ends_.is_relay) {
        (gateway_is_access ? filter.core : filter.access).ports.clear();
      }
      filter.protocol = net::icmp_of(family);
      list.push_back(filter);
    }
  }

  nat::Translation ends_;
  bool latches_;
  bool is_only_binding_;
};

}  // namespace

net::PerDirection<Treatment> treatments_of(const Rule& rule, const Scope& scope,
                                           const QosSettings& settings) {
  const Definition given{
      .qos = rule.downgraded ? downgrade(rule.definition.qos) : rule.definition.qos,
      .status = rule.definition.status,
      .usage = rule.definition.usage,
      .firewall = rule.definition.firewall};
  return {treatment_of(given, scope.qos, net::Direction::kUplink, settings),
          treatment_of(given, scope.qos, net::Direction::kDownlink, settings)};
}

nat::Translation translation_of(const Rule& rule, std::size_t binding) {
  const std::vector<net::TransportAddress>& inputs = rule.definition.binding;
  nat::Translation translation{.near = inputs[2 * binding],
                               .near_public = rule.outputs[2 * binding],
                               .is_relay = inputs.size() > 1,
                               .relatches = rule.relatches};
  if (translation.is_relay) {
    translation.far = inputs[2 * binding + 1];
    translation.far_public = rule.outputs[2 * binding + 1];
  }
  if (binding < rule.latches.size()) {
    translation.latch = rule.latches[binding];
  }
  return translation;
}

std::vector<Enforcement> compile(const RuleKey& key, const Rule& rule, const Scope& scope,
                                 const Settings& settings) {
  if (!is_enforced(rule, scope)) {
    return {};
  }
  Enforcement base{.rule = rule.id,
                   .rank = {.predefined = key.predefined,
                            .precedence = rule.definition.precedence,
                            .serial = rule.serial,
                            .is_default = rule.definition.is_default.value_or(false)},
                   .treatment = treatments_of(rule, scope, settings.qos),
                   .line = settings.lines.find(access_ids_of(rule.definition, scope))};
  base.treatment.uplink.line = base.treatment.downlink.line = base.line;
  std::vector<Enforcement> parts;
  if (rule.outputs.empty()) {
    base.filters = bind_assigned(rule.definition.filters, scope.subscriber);
    parts.push_back(std::move(base));
    return parts;
  }
  for (std::size_t binding = 0; binding < binding_count(rule.definition); ++binding) {
    BoundFilters filters(rule, scope, binding);
    base.treatment.uplink.translation = base.treatment.downlink.translation =
        translation_of(rule, binding);
    parts.emplace_back(base).filters = std::move(filters.by_source);
    if (!base.treatment.downlink.gate_open) {
      parts.emplace_back(base).filters = std::move(filters.inside);
    }
    parts.emplace_back(base).filters = std::move(filters.to_gateway);
    parts.back().rank.owns_destination = true;
    parts.emplace_back(base).filters = std::move(filters.quoted);
    parts.back().is_for_quotes = true;
  }
  return parts;
}

std::size_t entry_count(const Rule& rule, const Scope& scope, const LineNames& lines) {
  if (!is_enforced(rule, scope)) {
    return 0;
  }
  // On a line, an uplink filter takes a second entry, for packets that ICMP errors quote.
  const std::size_t copies = lines.find(access_ids_of(rule.definition, scope)) ? 2 : 1;
  if (rule.outputs.empty()) {
    return copies * entry_count(bind_assigned(rule.definition.filters, scope.subscriber));
  }
  std::size_t count = 0;
  for (std::size_t binding = 0; binding < binding_count(rule.definition); ++binding) {
    const BoundFilters filters(rule, scope, binding);
    // `inside` counts while it is not installed too, so that there is always room to close a gate.
    count += entry_count(filters.by_source) + entry_count(filters.to_gateway) +
             entry_count(filters.quoted) + entry_count(filters.inside);
  }
  return copies * count;
}

}  // namespace rwgate::policy
