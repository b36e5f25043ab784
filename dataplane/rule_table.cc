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
static_assert(2 * ids_for(kMaxRules + kMaxBindings) < std::size_t{1} << Verdict::kIdBits);

// What a multicast list takes for the subscriber itself. The rest goes by its rules' filters.
constexpr std::size_t kEntriesPerSession = 2;

constexpr auto kInsert = [](auto& classifier, const auto& entry) { classifier.insert(entry); };
constexpr auto kErase = [](auto& classifier, const auto& entry) { classifier.erase(entry); };

}  // namespace

RuleTable::Side::Side(NodeStore& nodes, const policy::Capacity& capacity, Simd simd)
    : flows_(ids_for(capacity.rules)),
      annexes_(ids_for(capacity.rules)),
      caps_(ids_for(capacity.sessions)),
      inspection_drops_(ids_for(capacity.rules)),
      classifiers_(nodes, capacity.rules, simd) {}

RuleTable::RuleTable(const policy::Capacity& capacity, unsigned workers, Simd simd)
    : capacity_(capacity),
      sharing_(workers > 1 ? Sharing::kManyWorkers : Sharing::kOneWorker),
      control_reader_(workers + 1),
      grace_(control_reader_ + 1),
      nodes_(
          NodeStore::space_for(capacity.filter_entries + kEntriesPerSession * capacity.sessions)),
      actions_(2 * ids_for(capacity.rules + capacity.bindings)),
      sides_{Side(nodes_, capacity, simd), Side(nodes_, capacity, simd)},
      latches_(ids_for(capacity.bindings)),
      lists_(ids_for(capacity.sessions)),
      refused_joins_(ids_for(capacity.sessions)) {}

policy::CapId RuleTable::create_cap() {
  const policy::CapId id = cap_ids_.acquire();
  for (const Direction direction : policy::kDirections) {
    sides_[direction].cap(id) = {};
  }
  refused_joins_[static_cast<std::size_t>(id)] = {};
  return id;
}

policy::RuleId RuleTable::create_rule(policy::CapId cap) {
  const policy::RuleId id = rule_ids_.acquire();
  for (const Direction direction : policy::kDirections) {
    sides_[direction].flow(id) = {.cap = cap};
    sides_[direction].annex(id) = {};
    sides_[direction].inspection_drops(id) = {};
  }
  return id;
}

policy::LatchId RuleTable::create_latch(const policy::LatchState& state) {
  const policy::LatchId id = latch_ids_.acquire();
  latch(id).reset(state);
  return id;
}

template <typename Change>
void RuleTable::for_each_entry(const policy::Enforcement& enforcement, Direction direction,
                               Verdict verdict, Change change) {
  const bool is_on_a_line =
      enforcement.line && direction == Direction::kUplink && !enforcement.is_for_quotes;
  const auto add = [&]<Family F>(Classifier<F>& classifier, Match<F> match) {
    if (enforcement.is_for_quotes) {
      match.set(Key<F>::kContext, kTranslatedQuote, kTranslatedQuote);
    } else if (is_on_a_line) {
      match.set(Key<F>::kContext, enforcement.line->first, enforcement.line->last);
      change(classifier, Entry<F>{match, verdict});
      match.set(Key<F>::kContext, kAnyLine, kAnyLine);
    }
    change(classifier, Entry<F>{match, verdict});
  };
  sides_[direction].classifiers_.for_both([&]<Family F>(Classifier<F>& classifier) {
    for (const policy::Filter& filter : enforcement.filters) {
      if (filter.applies[direction]) {
        std::ranges::for_each(matches_of<F>(filter), [&](auto match) { add(classifier, match); });
      }
    }
  });
}

template <typename Change>
void RuleTable::for_each_entry(const policy::Membership& membership, ActionId list, Change change) {
  sides_.uplink.classifiers_.for_both([&]<Family F>(Classifier<F>& classifier) {
    for (const auto& [hosts, line] : membership.members) {
      const unsigned width = line ? line->last - line->first : kAnyLine;
      const Verdict verdict({.precedence = (policy::bits_of(F) - hosts.length()) << 16 | width,
                             .serial = membership.serial},
                            static_cast<policy::RuleId>(membership.session), list);
      for (Match<F>& match : matches_of<F>({.access = {hosts}})) {
        match.set(Key<F>::kProtocol, kMembership, kMembership);
        match.set(Key<F>::kContext, line ? line->first : 0, line ? line->last : kAnyLine);
        change(classifier, Entry<F>{match, verdict});
      }
    }
  });
}

void RuleTable::install(const policy::Membership& membership) {
  for_each_entry(membership, lists_.acquire(membership.list), kInsert);
}

void RuleTable::withdraw(const policy::Membership& membership) {
  for_each_entry(membership, lists_.release(membership.list), kErase);
}

void RuleTable::install(const policy::Enforcement& enforcement) {
  for (const Direction direction : policy::kDirections) {
    const ActionId action = actions_.acquire(enforcement.treatment[direction]);
    for_each_entry(enforcement, direction, {enforcement.rank, enforcement.rule, action}, kInsert);
  }
}

void RuleTable::withdraw(const policy::Enforcement& enforcement) {
  for (const Direction direction : policy::kDirections) {
    const ActionId action = actions_.release(enforcement.treatment[direction]);
    for_each_entry(enforcement, direction, {enforcement.rank, enforcement.rule, action}, kErase);
  }
}

void RuleTable::reserve_pools(const PerDirection<Pool>& pools) {
  for (const Direction direction : policy::kDirections) {
    policy::Enforcement guard;
    for (const policy::Address& address : pools[direction].addresses) {
      policy::Filter& filter = guard.filters.emplace_back();
      filter.applies[direction] = true;
      // Named, since GCC 12 gets a braced assignment to a conditional expression wrong.
      policy::Endpoint& destination = direction == Direction::kUplink ? filter.core : filter.access;
      destination.prefix = policy::Prefix(address);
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
                                  lists_.awaiting_reclaim();
  if (retired_ids >= kMaxRetiredIds || nodes_.bytes_awaiting_reclaim() >= kMaxRetiredBytes) {
    settle();
  }
}

void RuleTable::settle() {
  grace_.wait();
  nodes_.reclaim();
  actions_.reclaim();
  lists_.reclaim();
  rule_ids_.reclaim();
  cap_ids_.reclaim();
  latch_ids_.reclaim();
}

PerDirection<policy::FlowCounters> RuleTable::counters(policy::RuleId rule) const {
  PerDirection<policy::FlowCounters> counters;
  for (const Direction direction : policy::kDirections) {
    const Flow& flow = sides_[direction].flow(rule);
    const FlowAnnex& annex = sides_[direction].annex(rule);
    counters[direction] = {
        .packets = flow.packets.read(),
        .octets = flow.octets.read(),
        .volume = flow.volume.read(),
        .gate_drops = annex.gate_drops.read(),
        .rate_drops = annex.rate_drops.read(),
        .cap_drops = annex.cap_drops.read(),
        .latch_drops = annex.latch_drops.read(),
        .inspection_drops = sides_[direction].inspection_drops(rule).read(),
    };
  }
  return counters;
}

}  // namespace rwgate::dataplane
