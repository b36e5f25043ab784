#include "dataplane/rule_table.h"

#include "dataplane/classifier/match.h"
#include "dataplane/settings.h"

namespace rwgate::dataplane {
namespace {

// publish() settles by itself before more than this waits to be reclaimed.
constexpr std::size_t kMaxRetiredIds = 4096;
constexpr std::size_t kMaxRetiredBytes = std::size_t{4} << 20;

// One batch may replace every rule, and the old ones keep their ids until it settles.
constexpr std::size_t ids_for(std::size_t capacity) {
  return 2 * capacity + kMaxRetiredIds;
}

// Each direction may have an action and a binding of its own.
constexpr auto kActionIds = static_cast<std::size_t>(ActionId::kFirstBinding);
static_assert(2 * ids_for(kMaxRules) < kActionIds);
static_assert(kActionIds + 2 * ids_for(kMaxBindings) < std::size_t{1} << Verdict::kIdBits);

// What a multicast list takes for itself and the subscriber. The rest goes by its rules' filters.
constexpr std::size_t kEntriesPerSession = 3;

constexpr auto kInsert = [](auto& classifier, const auto& entry) { classifier.insert(entry); };
constexpr auto kErase = [](auto& classifier, const auto& entry) { classifier.erase(entry); };
constexpr auto kAcquire = [](auto& table, const auto&... value) { return table.acquire(value...); };
constexpr auto kRelease = [](auto& table, const auto&... value) { return table.release(value...); };

// A session's number stands in the place of an address, and of a rule.
Entry<Family::kIpv4> entry_of_list(policy::CapId session, ActionId list = {}) {
  using Ipv4 = Key<Family::kIpv4>;
  const auto number = static_cast<std::uint32_t>(session);
  Entry<Family::kIpv4> entry{.verdict = {{}, static_cast<policy::RuleId>(session), list}};
  entry.match.low.lanes[Ipv4::kAccessAddress] = static_cast<std::uint16_t>(number);
  entry.match.low.lanes[Ipv4::kAccessAddress + 1] = static_cast<std::uint16_t>(number >> 16);
  return entry;
}

}  // namespace

RuleTable::Side::Side(Direction direction, NodeStore& nodes, const policy::Capacity& capacity,
                      Simd simd)
    : flows_(ids_for(capacity.rules)),
      cold_flows_(ids_for(capacity.rules)),
      caps_(ids_for(capacity.sessions)),
      inspection_drops_(ids_for(capacity.rules)),
      owners_(nodes, capacity.bindings, simd,
              {direction == Direction::kUplink ? Anchor::kCoreEnd : Anchor::kAccessEnd}),
      others_(nodes, capacity.rules, simd),
      quotes_(nodes, capacity.bindings, simd, {.heat = Heat::kCold}),
      by_tos_(nodes, capacity.sessions, simd, {.heat = Heat::kCold}) {}

Classifiers& RuleTable::Side::classifiers_for(const policy::Enforcement& enforcement,
                                              const policy::Filter& filter) {
  if (filter.tos) {
    return by_tos_;
  }
  if (enforcement.is_for_quotes) {
    return quotes_;
  }
  return enforcement.rank.owns_destination ? owners_ : others_;
}

template <Family F>
void RuleTable::Side::classify(std::span<const Key<F>> keys, Version version,
                               Verdict* verdicts) const {
  if (!owners_.of<F>().is_used()) {
    others_.of<F>().lookup(keys, version, verdicts);
    return;
  }
  owners_.of<F>().lookup(keys, version, verdicts);
  std::array<Key<F>, kMaxBurst> unowned;
  std::array<Verdict*, kMaxBurst> places;
  std::size_t count = 0;
  for (std::size_t index = 0; index < keys.size(); ++index) {
    if (!verdicts[index].is_of_a_pool()) {
      unowned[count] = keys[index];
      places[count++] = &verdicts[index];
    }
  }
  if (count == 0) {
    return;
  }
  std::array<Verdict, kMaxBurst> found;
  others_.of<F>().lookup({unowned.data(), count}, version, found.data());
  for (std::size_t index = 0; index < count; ++index) {
    *places[index] = found[index];
  }
}

template void RuleTable::Side::classify(std::span<const Key<Family::kIpv4>>, Version,
                                        Verdict*) const;
template void RuleTable::Side::classify(std::span<const Key<Family::kIpv6>>, Version,
                                        Verdict*) const;

RuleTable::RuleTable(const policy::Capacity& capacity, unsigned workers, Simd simd)
    : capacity_(capacity),
      sharing_(workers > 1 ? Sharing::kManyWorkers : Sharing::kOneWorker),
      control_reader_(workers + 1),
      grace_(control_reader_ + 1),
      nodes_(
          NodeStore::space_for(capacity.filter_entries + kEntriesPerSession * capacity.sessions)),
      actions_(2 * ids_for(capacity.rules)),
      bindings_(2 * ids_for(capacity.bindings)),
      sides_{Side(Direction::kUplink, nodes_, capacity, simd),
             Side(Direction::kDownlink, nodes_, capacity, simd)},
      latches_(ids_for(capacity.bindings)),
      lists_(ids_for(capacity.sessions)),
      lists_by_session_(nodes_, capacity.sessions, simd, {.heat = Heat::kCold}),
      refused_joins_(ids_for(capacity.sessions)) {}

// A new id's state is all zeros. It is left alone, so that a table which no rule needs costs
// nothing.
policy::CapId RuleTable::create_cap() {
  const bool is_used = cap_ids_.has_used_ones();
  const policy::CapId id = cap_ids_.acquire();
  if (is_used) {
    sides_.uplink.cap(id) = sides_.downlink.cap(id) = {};
    refused_joins_[Side::index_of(id)] = {};
  }
  return id;
}

policy::RuleId RuleTable::create_rule(policy::CapId cap) {
  const bool is_used = rule_ids_.has_used_ones();
  const policy::RuleId id = rule_ids_.acquire();
  for (const Direction direction : net::kDirections) {
    const Side& side = sides_[direction];
    side.flow(id) = {.cap = cap};
    if (is_used) {
      side.cold_flow(id) = {};
      side.inspection_drops(id) = {};
    }
  }
  return id;
}

nat::LatchId RuleTable::create_latch(const nat::LatchState& state) {
  const nat::LatchId id = latch_ids_.acquire();
  latch(id).reset(state);
  return id;
}

template <typename Change>
void RuleTable::for_each_entry(const policy::Enforcement& enforcement, Direction direction,
                               Verdict verdict, Change change) {
  const bool is_on_a_line =
      enforcement.line && direction == Direction::kUplink && !enforcement.is_for_quotes;
  const auto add = [&]<Family F>(Classifier<F>& classifier, Match<F> match) {
    if (is_on_a_line) {
      match.set(Key<F>::kContext, enforcement.line->first, enforcement.line->last);
      change(classifier, Entry<F>{match, verdict});
      match.set(Key<F>::kContext, kAnyLine, kAnyLine);
    }
    change(classifier, Entry<F>{match, verdict});
  };
  for (const policy::Filter& filter : enforcement.filters) {
    if (!filter.applies[direction]) {
      continue;
    }
    Classifiers& classifiers = sides_[direction].classifiers_for(enforcement, filter);
    classifiers.for_both([&]<Family F>(Classifier<F>& classifier) {
      std::ranges::for_each(matches_of<F>(filter), [&](auto match) { add(classifier, match); });
    });
  }
}

template <typename Change>
void RuleTable::for_each_entry(policy::CapId session, std::uint64_t serial,
                               const policy::Member& member, Change change) {
  const std::optional<policy::Line>& line = member.line;
  const unsigned width = line ? line->last - line->first : kAnyLine;
  sides_.uplink.others_.for_both([&]<Family F>(Classifier<F>& classifier) {
    const Verdict verdict(
        {.precedence = (net::bits_of(F) - member.hosts.length()) << 16 | width, .serial = serial},
        static_cast<policy::RuleId>(session), {});
    for (Match<F>& match : matches_of<F>({.access = {member.hosts}})) {
      match.set(Key<F>::kProtocol, kMembership, kMembership);
      match.set(Key<F>::kContext, line ? line->first : 0, line ? line->last : kAnyLine);
      change(classifier, Entry<F>{match, verdict});
    }
  });
}

void RuleTable::install(policy::CapId session, std::uint64_t serial, const policy::Member& member) {
  for_each_entry(session, serial, member, kInsert);
}

void RuleTable::withdraw(policy::CapId session, std::uint64_t serial,
                         const policy::Member& member) {
  for_each_entry(session, serial, member, kErase);
}

void RuleTable::install(policy::CapId session, const policy::MulticastList& list) {
  lists_by_session_.insert(entry_of_list(session, lists_.acquire(list)));
}

void RuleTable::withdraw(policy::CapId session, const policy::MulticastList& list) {
  lists_by_session_.erase(entry_of_list(session, lists_.release(list)));
}

Verdict RuleTable::find_list(const Verdict& member, Version version) const {
  const auto key = entry_of_list(static_cast<policy::CapId>(member.rule())).match.low;
  Verdict list;
  lists_by_session_.lookup({&key, 1}, version, &list);
  return list;
}

template <typename Use, typename Change>
void RuleTable::apply(const policy::Enforcement& enforcement, Use use, Change change) {
  for (const Direction direction : net::kDirections) {
    policy::Treatment treatment = enforcement.treatment[direction];
    const auto translation = std::exchange(treatment.translation, std::nullopt);
    ActionId action = use(actions_, treatment);
    if (translation && treatment.gate_open) {
      action = use(bindings_, action, *translation);
    }
    for_each_entry(enforcement, direction, {enforcement.rank, enforcement.rule, action}, change);
  }
}

void RuleTable::install(const policy::Enforcement& enforcement) {
  apply(enforcement, kAcquire, kInsert);
}

void RuleTable::withdraw(const policy::Enforcement& enforcement) {
  apply(enforcement, kRelease, kErase);
}

void RuleTable::reserve_pools(const PerDirection<nat::Pool>& pools) {
  for (const Direction direction : net::kDirections) {
    policy::Enforcement guard;
    for (const net::Address& address : pools[direction].addresses) {
      policy::Filter& filter = guard.filters.emplace_back();
      filter.applies[direction] = true;
      // Named, since GCC 12 gets a braced assignment to a conditional expression wrong.
      policy::Endpoint& destination = direction == Direction::kUplink ? filter.core : filter.access;
      destination.prefix = net::Prefix(address);
      destination.ports = {pools[direction].ports};
    }
    for_each_entry(guard, direction, Verdict::unbound(), kInsert);
  }
  publish();
}

void RuleTable::publish() {
  nodes_.publish();
  const std::size_t retired_ids = rule_ids_.awaiting_reclaim() + cap_ids_.awaiting_reclaim() +
                                  latch_ids_.awaiting_reclaim() + actions_.awaiting_reclaim() +
                                  bindings_.awaiting_reclaim() + lists_.awaiting_reclaim();
  if (retired_ids >= kMaxRetiredIds || nodes_.bytes_awaiting_reclaim() >= kMaxRetiredBytes) {
    settle();
  }
}

void RuleTable::settle() {
  grace_.wait();
  nodes_.reclaim();
  actions_.reclaim();
  bindings_.reclaim();
  lists_.reclaim();
  rule_ids_.reclaim();
  cap_ids_.reclaim();
  latch_ids_.reclaim();
}

PerDirection<policy::FlowCounters> RuleTable::counters(policy::RuleId rule) const {
  PerDirection<policy::FlowCounters> counters;
  for (const Direction direction : net::kDirections) {
    const Flow& flow = sides_[direction].flow(rule);
    const ColdFlow& cold_flow = sides_[direction].cold_flow(rule);
    counters[direction] = {
        .packets = flow.packets.read(),
        .octets = flow.octets.read(),
        .volume = flow.volume.read(),
        .gate_drops = cold_flow.gate_drops.read(),
        .rate_drops = cold_flow.rate_drops.read(),
        .cap_drops = cold_flow.cap_drops.read(),
        .latch_drops = cold_flow.latch_drops.read(),
        .inspection_drops = sides_[direction].inspection_drops(rule).read(),
    };
  }
  return counters;
}

}  // namespace rwgate::dataplane
