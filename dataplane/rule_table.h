// Everything that workers know of policy: classifiers, actions, bindings, and each rule's tokens
// and counters.
//
// The control thread writes through the Enforcer interface. Workers use the rest, while they hold
// a Grace::Reader that is online.
#pragma once

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <vector>

#include "dataplane/action.h"
#include "dataplane/classifier/classifier.h"
#include "dataplane/grace.h"
#include "dataplane/id_pool.h"
#include "dataplane/napt/binding.h"
#include "dataplane/policer.h"
#include "dataplane/settings.h"
#include "dataplane/shared_values.h"
#include "nat/latch.h"
#include "policy/enforcer.h"

namespace rwgate::dataplane {

class RuleTable final : public policy::Enforcer {
 public:
  // Its Grace has a reader for each worker, and after those one for the host path and one for the
  // control thread.
  RuleTable(const policy::Capacity& capacity, unsigned workers, Simd simd = widest_simd());

  [[nodiscard]] policy::Capacity capacity() const override { return capacity_; }
  policy::CapId create_cap() override;
  policy::RuleId create_rule(policy::CapId cap) override;
  nat::LatchId create_latch(const nat::LatchState& state) override;
  void destroy(nat::LatchId latch) override { latch_ids_.retire(latch); }
  void destroy(policy::CapId cap) override { cap_ids_.retire(cap); }
  void destroy(policy::RuleId rule) override { rule_ids_.retire(rule); }
  void install(const policy::Enforcement& enforcement) override;
  void withdraw(const policy::Enforcement& enforcement) override;
  void install(policy::CapId session, std::uint64_t serial, const policy::Member& member) override;
  void withdraw(policy::CapId session, std::uint64_t serial, const policy::Member& member) override;
  void install(policy::CapId session, const policy::MulticastList& list) override;
  void withdraw(policy::CapId session, const policy::MulticastList& list) override;
  void publish() override;
  void settle() override;
  [[nodiscard]] PerDirection<policy::FlowCounters> counters(policy::RuleId rule) const override;

  [[nodiscard]] std::optional<net::TransportAddress> latched_source(
      nat::LatchId id) const override {
    return latch(id).source();
  }

  [[nodiscard]] nat::LatchState state_of(nat::LatchId id) const override {
    return latch(id).state();
  }
  [[nodiscard]] std::uint64_t refused_joins(policy::CapId session) const override {
    return refused_joins_[static_cast<std::size_t>(session)].read();
  }

  // From now on, what is addressed to a pool's ports passes through a binding or not at all.
  void reserve_pools(const PerDirection<nat::Pool>& pools);

  [[nodiscard]] std::size_t classifier_bytes() const { return nodes_.bytes_in_use(); }

  [[nodiscard]] const Grace& grace() const { return grace_; }
  [[nodiscard]] unsigned control_reader() const { return control_reader_; }
  [[nodiscard]] Sharing sharing() const { return sharing_; }
  [[nodiscard]] Version version() const { return nodes_.version(); }
  [[nodiscard]] bool has_had_caps() const { return actions_.has_had_caps(); }
  [[nodiscard]] const Action& action(ActionId id) const { return actions_[id]; }
  [[nodiscard]] const Action& action(const Verdict& verdict) const {
    return actions_[verdict.is_bound() ? binding(verdict).action() : verdict.action()];
  }
  [[nodiscard]] Binding binding(const Verdict& bound) const { return bindings_[bound.action()]; }
  // Null unless it is bound.
  [[nodiscard]] const nat::Translation* translation(const Verdict& verdict) const {
    return verdict.is_bound() ? &binding(verdict).translation() : nullptr;
  }

  [[nodiscard]] nat::Latch& latch(nat::LatchId id) const {
    return latches_[static_cast<std::size_t>(id)];
  }

  // The tables of one direction.
  class Side {
   public:
    Side(Direction direction, NodeStore& nodes, const policy::Capacity& capacity, Simd simd);

    // These two pass over the filters with a ToS condition.
    template <Family F>
    void classify(std::span<const Key<F>> keys, Version version, Verdict* verdicts) const;
    template <Family F>
    [[nodiscard]] Verdict classify(const Key<F>& key, Version version) const {
      Verdict verdict;
      classify<F>({&key, 1}, version, &verdict);
      return verdict;
    }
    // Only those filters, for keys from with_tos().
    template <Family F>
    [[nodiscard]] const Classifier<F>& by_tos() const {
      return by_tos_.of<F>();
    }
    template <Family F>
    [[nodiscard]] Verdict classify(const Key<F>& key, std::uint8_t tos, Version version) const {
      Verdict verdict = Verdict::no_match();
      if (by_tos<F>().is_used()) {
        const Key<F> marked = with_tos(key, tos);
        by_tos<F>().lookup({&marked, 1}, version, &verdict);
      }
      return std::min(verdict, classify(key, version));
    }
    // It gives the same verdicts for keys that name no pool's address.
    template <Family F>
    [[nodiscard]] const Classifier<F>& outside_pools() const {
      return others_.of<F>();
    }
    // For a packet after its translation, as an ICMP error quotes it.
    template <Family F>
    [[nodiscard]] Verdict classify_quote(const Key<F>& key, Version version) const {
      Verdict verdict;
      quotes_.of<F>().lookup({&key, 1}, version, &verdict);
      return verdict;
    }
    // Best first. It is slow, and for the writer.
    template <Family F>
    [[nodiscard]] std::vector<Verdict> all_matches(const Key<F>& key, std::uint8_t tos) const {
      std::vector<Verdict> verdicts = owners_.of<F>().all_matches(key);
      std::ranges::copy(others_.of<F>().all_matches(key), std::back_inserter(verdicts));
      std::ranges::copy(by_tos<F>().all_matches(with_tos(key, tos)), std::back_inserter(verdicts));
      std::ranges::sort(verdicts, std::less());
      return verdicts;
    }

    [[nodiscard]] Flow& flow(policy::RuleId id) const { return flows_[index_of(id)]; }
    [[nodiscard]] ColdFlow& cold_flow(policy::RuleId id) const { return cold_flows_[index_of(id)]; }
    [[nodiscard]] Counter& inspection_drops(policy::RuleId id) const {
      return inspection_drops_[index_of(id)];
    }
    [[nodiscard]] TimedBucket& cap(policy::CapId id) const { return caps_[index_of(id)]; }

   private:
    friend class RuleTable;

    static std::size_t index_of(auto id) { return static_cast<std::size_t>(id); }

    Classifiers& classifiers_for(const policy::Enforcement& enforcement,
                                 const policy::Filter& filter);

    Table<Flow> flows_;
    Table<ColdFlow> cold_flows_;
    Table<TimedBucket> caps_;
    Table<Counter> inspection_drops_;
    Classifiers owners_;  // Of the pools' ports. They outrank all the others.
    Classifiers others_;
    Classifiers quotes_;
    Classifiers by_tos_;
  };

  [[nodiscard]] const Side& side(Direction direction) const { return sides_[direction]; }

  // The session whose multicast list governs the sender of an uplink packet, as a verdict that
  // only the next two can read.
  template <Family F>
  [[nodiscard]] Verdict find_member(Key<F> key, Version version) const {
    key.lanes[Key<F>::kProtocol] = kMembership;
    const Verdict member = side(Direction::kUplink).classify(key, version);
    return member.is_of_a_rule() ? find_list(member, version) : member;
  }
  [[nodiscard]] const policy::MulticastList& list_of(const Verdict& member) const {
    return lists_[member.action()];
  }
  [[nodiscard]] Counter& refused_joins_of(const Verdict& member) const {
    return refused_joins_[static_cast<std::size_t>(member.rule())];
  }

 private:
  template <typename Use, typename Change>
  void apply(const policy::Enforcement& enforcement, Use use, Change change);
  template <typename Change>
  void for_each_entry(const policy::Enforcement& enforcement, Direction direction, Verdict verdict,
                      Change change);
  template <typename Change>
  void for_each_entry(policy::CapId session, std::uint64_t serial, const policy::Member& member,
                      Change change);
  [[nodiscard]] Verdict find_list(const Verdict& member, Version version) const;

  policy::Capacity capacity_;
  Sharing sharing_;
  unsigned control_reader_;
  Grace grace_;
  NodeStore nodes_;
  ActionTable actions_;
  BindingTable bindings_;
  PerDirection<Side> sides_;
  Table<nat::Latch> latches_;
  SharedValues<policy::MulticastList, ActionId> lists_;
  // From a session to its list. Were that in each member's verdict, a new list would change all.
  Classifier<Family::kIpv4> lists_by_session_;
  Table<Counter> refused_joins_;
  IdPool<nat::LatchId> latch_ids_;
  IdPool<policy::RuleId> rule_ids_;
  IdPool<policy::CapId> cap_ids_;
};

}  // namespace rwgate::dataplane
