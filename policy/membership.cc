#include "policy/membership.h"

#include <algorithm>
#include <set>

namespace rwgate::policy {
namespace {

const net::Prefix kLinkLocal(net::Address{net::Family::kIpv6, {0xfe, 0x80}}, 64);

bool may_match_reports(const Filter& filter, net::Family family) {
  constexpr std::uint8_t kIgmp = 2;
  const std::uint8_t protocol = family == net::Family::kIpv4 ? kIgmp : net::icmp_of(family);
  return !filter.has_ports() && filter.protocol.value_or(protocol) == protocol;
}

class Members {
 public:
  void add(const net::Prefix& hosts, std::optional<Line> line) {
    members_.insert({hosts, line});
    // MLD is sent from a link-local address, which often ends as the host's other one does.
    if (hosts.length() == net::bits_of(net::Family::kIpv6)) {
      net::Address local = hosts.first();
      std::copy_n(kLinkLocal.first().octets.begin(), 8, local.octets.begin());
      members_.insert({net::Prefix(local), line});
    }
  }

  // Only its line tells whose a link-local or an unspecified source is.
  void add_anonymous(std::optional<Line> line) {
    if (line) {
      members_.insert({kLinkLocal, line});
      for (const net::Family family : net::kFamilies) {
        members_.insert({net::Prefix(net::Address{family}), line});
      }
    }
  }

  void add(const Filter& filter, std::optional<Line> line) {
    for (const net::Family family : net::kFamilies) {
      const net::Prefix hosts = filter.access.prefix.value_or(net::Prefix(net::Address{family}, 0));
      // "any" names no subscriber, unless a line narrows it or it would be a way around the list.
      const bool names_hosts = hosts.length() > 0 || (filter.applies.uplink &&
                                                      (line || may_match_reports(filter, family)));
      if (filter.covers(family) && !hosts.first().is_multicast() && names_hosts) {
        add(hosts, line);
      }
    }
  }

  [[nodiscard]] std::vector<Member> all() const { return {members_.begin(), members_.end()}; }

 private:
  std::set<Member> members_;
};

}  // namespace

std::optional<Membership> membership_of(const Session& session, const LineNames& lines) {
  const Scope& scope = session.scope;
  bool has_list = scope.multicast.has_value();
  MulticastList list = scope.multicast.value_or(MulticastList{});
  Members members;
  const auto add_subscriber = [&](std::optional<Line> line) {
    members.add_anonymous(line);
    for (const net::Family family : net::kFamilies) {
      if (const auto& prefix = scope.subscriber.of(family)) {
        members.add(*prefix, line);
      }
    }
  };
  // Without a line of its own, the subscriber is where its rules are.
  if (const auto line = lines.find(scope.access); has_list && (line || session.rules.empty())) {
    add_subscriber(line);
  }
  for (const auto& [key, rule] : session.rules) {
    const Definition& definition = rule.definition;
    const std::optional<Line> line = lines.find(access_ids_of(definition, scope));
    for (const Filter& filter : bind_assigned(definition.filters, scope.subscriber)) {
      members.add(filter, line);
    }
    if (definition.multicast || scope.multicast) {
      has_list = true;
      add_subscriber(line);
    }
    if (definition.multicast && definition.gate_open(net::Direction::kDownlink)) {
      list.insert(list.end(), definition.multicast->begin(), definition.multicast->end());
    }
  }
  if (!has_list) {
    return std::nullopt;
  }
  // Subscribers of one package then have equal lists, and share one copy.
  std::ranges::sort(list);
  list.erase(std::unique(list.begin(), list.end()), list.end());
  return Membership{.session = session.cap, .members = members.all(), .list = std::move(list)};
}

}  // namespace rwgate::policy
