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

// Address space, not memory: several times what an entry takes with its share of splits.
constexpr std::size_t node_space_for(std::size_t entries) {
  return entries * 512 + (std::size_t{64} << 20);
}

constexpr auto kInsert = [](auto& classifier, const auto& entry) { classifier.insert(entry); };
constexpr auto kErase = [](auto& classifier, const auto& entry) { classifier.erase(entry); };

}  // namespace

RuleTable::Side::Side(NodeStore& nodes, const policy::Capacity& capacity, Simd simd)
    : flows_(ids_for(capacity.rules)),
      annexes_(ids_for(capacity.rules)),
      caps_(ids_for(capacity.sessions)),
      ipv4_(nodes, capacity.rules, simd),
      ipv6_(nodes, capacity.rules, simd) {}

RuleTable::RuleTable(const policy::Capacity& capacity, unsigned workers, Simd simd)
    : capacity_(capacity),
      sharing_(workers > 1 ? Sharing::kManyWorkers : Sharing::kOneWorker),
      grace_(workers),
      nodes_(node_space_for(capacity.filter_entries)),
      actions_(2 * ids_for(capacity.rules + capacity.bindings)),
      sides_{Side(nodes_, capacity, simd), Side(nodes_, capacity, simd)},
      latches_(ids_for(capacity.bindings)) {}

policy::CapId RuleTable::create_cap() {
  const policy::CapId id = cap_ids_.acquire();
  for (const Direction direction : policy::kDirections) {
    sides_[direction].cap(id) = {};
  }
  return id;
}

policy::RuleId RuleTable::create_rule(policy::CapId cap) {
  const policy::RuleId id = rule_ids_.acquire();
  for (const Direction direction : policy::kDirections) {
    sides_[direction].flow(id) = {.cap = cap};
    sides_[direction].annex(id) = {};
  }
  return id;
}

policy::LatchId RuleTable::create_latch() {
  const policy::LatchId id = latch_ids_.acquire();
  latch(id).reset();
  return id;
}

template <typename Change>
void RuleTable::for_each_entry(const policy::Enforcement& enforcement, Direction direction,
                               Verdict verdict, Change change) {
  const auto in = [&]<Family F>(Classifier<F>& classifier, const policy::Filter& filter) {
    for (Match<F>& match : matches_of<F>(filter)) {
      match.low.lanes[Key<F>::kQuoted] = enforcement.is_for_quotes ? 1 : 0;
      change(classifier, Entry<F>{match, verdict});
    }
  };
  for (const policy::Filter& filter : enforcement.filters) {
    if (filter.applies[direction]) {
      in(sides_[direction].ipv4_, filter);
      in(sides_[direction].ipv6_, filter);
    }
  }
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
                                  latch_ids_.awaiting_reclaim() + actions_.awaiting_reclaim();
  if (retired_ids >= kMaxRetiredIds || nodes_.bytes_awaiting_reclaim() >= kMaxRetiredBytes) {
    settle();
  }
}

void RuleTable::settle() {
  grace_.wait();
  nodes_.reclaim();
  actions_.reclaim();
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
    };
  }
  return counters;
}

}  // namespace rwgate::dataplane
