#include "policy/membership.h"

#include <algorithm>
#include <map>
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

  void add(const Subscriber& subscriber, std::optional<Line> line) {
    for (const net::Family family : net::kFamilies) {
      if (const auto& prefix = subscriber.of(family)) {
        add(*prefix, line);
      }
    }
    // Only its line tells whose a link-local or an unspecified source is.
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

  [[nodiscard]] const std::set<Member>& all() const { return members_; }

 private:
  std::set<Member> members_;
};

// Adds `change` to a part's count. True if the part thereby comes or goes.
template <typename Part>
bool recount(std::map<Part, std::size_t>& counts, const Part& part, std::ptrdiff_t change) {
  if (change == 0) {
    return false;
  }
  const auto [position, is_new] = counts.try_emplace(part);
  position->second += change;
  if (position->second == 0) {
    counts.erase(position);
    return true;
  }
  return is_new;
}

// It is sorted, so subscribers of one package have equal lists, and share one copy.
MulticastList list_of(const Membership& membership) {
  MulticastList list;
  list.reserve(membership.entries.size());
  for (const auto& [entry, count] : membership.entries) {
    list.push_back(entry);
  }
  return list;
}

// What a membership gains, with a `sign` of 1, and loses, with -1.
class Difference {
 public:
  explicit Difference(const LineNames& lines) : lines_(lines) {}

  void count_rule(const Definition& rule, const Scope& scope, int sign) {
    const std::optional<Line> line = lines_.find(access_ids_of(rule, scope));
    Members members;
    for (const Filter& filter : bind_assigned(rule.filters, scope.subscriber)) {
      members.add(filter, line);
    }
    if (rule.multicast || scope.multicast) {
      members.add(scope.subscriber, line);
    }
    count(members, sign);
    count_list(rule.multicast, sign, rule.gate_open(net::Direction::kDownlink));
  }

  // Without a line of its own, the subscriber is where its rules are.
  void count_subscriber(const Scope& scope, std::size_t rules, int sign) {
    if (const auto line = lines_.find(scope.access); scope.multicast && (line || rules == 0)) {
      Members members;
      members.add(scope.subscriber, line);
      count(members, sign);
    }
  }

  void count_list(const std::optional<MulticastList>& list, int sign, bool is_open = true) {
    lists_ += list ? sign : 0;
    if (list && is_open) {
      for (const MulticastEntry& entry : *list) {
        entries_[entry] += sign;
      }
    }
  }

  void apply_to(Session& session, Enforcer& enforcer) const {
    Membership& membership = *session.membership;
    if (membership.lists + lists_ == 0) {
      for (const auto& [member, count] : membership.members) {
        enforcer.withdraw(session.cap, membership.serial, member);
      }
      enforcer.withdraw(session.cap, list_of(membership));
      session.membership.reset();
      return;
    }
    for (const auto& [member, change] : members_) {
      if (!recount(membership.members, member, change)) {
        continue;
      }
      if (change > 0) {
        enforcer.install(session.cap, membership.serial, member);
      } else {
        enforcer.withdraw(session.cap, membership.serial, member);
      }
    }
    apply_to_list(membership, session.cap, enforcer);
  }

 private:
  void count(const Members& members, int sign) {
    for (const Member& member : members.all()) {
      members_[member] += sign;
    }
  }

  void apply_to_list(Membership& membership, CapId session, Enforcer& enforcer) const {
    const bool is_new = membership.lists == 0;
    const bool differs = std::ranges::any_of(entries_, [&](const auto& counted) {
      const auto& [entry, change] = counted;
      const auto old = membership.entries.find(entry);
      return old == membership.entries.end() ? change != 0 : old->second + change == 0;
    });
    if (differs && !is_new) {
      enforcer.withdraw(session, list_of(membership));
    }
    membership.lists += lists_;
    for (const auto& [entry, change] : entries_) {
      recount(membership.entries, entry, change);
    }
    if (differs || is_new) {
      enforcer.install(session, list_of(membership));
    }
  }

  const LineNames& lines_;
  std::ptrdiff_t lists_ = 0;
  std::map<Member, std::ptrdiff_t> members_;
  std::map<MulticastEntry, std::ptrdiff_t> entries_;
};

}  // namespace

void open_membership(Session& session, std::uint64_t serial, const LineNames& lines,
                     Enforcer& enforcer) {
  Difference all(lines);
  all.count_list(session.scope.multicast, 1);
  all.count_subscriber(session.scope, session.rules.size(), 1);
  for (const auto& [key, rule] : session.rules) {
    all.count_rule(rule.definition, session.scope, 1);
  }
  session.membership = std::make_unique<Membership>(Membership{.serial = serial});
  all.apply_to(session, enforcer);
}

void update_membership(Session& session, const Plan& plan, const LineNames& lines,
                       Enforcer& enforcer) {
  Difference difference(lines);
  std::size_t rules_after = session.rules.size();
  for (const RuleChange& change : plan.changes) {
    if (const auto old = session.rules.find(change.key); old != session.rules.end()) {
      difference.count_rule(old->second.definition, session.scope, -1);
      --rules_after;
    }
    if (change.after) {
      difference.count_rule(change.after->definition, plan.scope, 1);
      ++rules_after;
    }
  }
  difference.count_subscriber(session.scope, session.rules.size(), -1);
  difference.count_subscriber(plan.scope, rules_after, 1);
  if (plan.scope.multicast != session.scope.multicast) {
    difference.count_list(session.scope.multicast, -1);
    difference.count_list(plan.scope.multicast, 1);
  }
  difference.apply_to(session, enforcer);
}

}  // namespace rwgate::policy
