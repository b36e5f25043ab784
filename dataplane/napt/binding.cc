#include "dataplane/napt/binding.h"

#include <absl/container/flat_hash_set.h>

#include <utility>

namespace rwgate::dataplane {
namespace {

using nat::Translation;

template <Family F>
Binding::Ends<F> ends_of(const Translation& translation) {
  using End = nat::PlainEnd<F>;
  return {End{}, End::of(translation.near_public), End::of(translation.far),
          End::of(translation.far_public)};
}

}  // namespace

void Binding::reset(ActionId action, const Translation& translation) const {
  const bool keeps_family =
      translation.near.address.family == translation.near_public.address.family;
  head_.action = action;
  head_.state = State::kOpen;
  head_.is_relay = translation.is_relay;
  head_.has_latch = translation.latch.has_value();
  head_.is_plain = keeps_family && (!translation.is_relay || translation.far.is_known());
  head_.ipv4 = ends_of<Family::kIpv4>(translation);
  tail_ = {ends_of<Family::kIpv6>(translation), translation, 0};
  if (!has_latch() && translation.near.is_known()) {
    fix_near(translation.near);
  }
}

void Binding::fix_near(const net::TransportAddress& near) const {
  if (State open = State::kOpen; head_.state.compare_exchange_strong(open, State::kFixing)) {
    head_.ipv4.near = nat::PlainEnd<Family::kIpv4>::of(near);
    tail_.ipv6.near = nat::PlainEnd<Family::kIpv6>::of(near);
    head_.state.store(State::kFixed, std::memory_order_release);
  }
}

// Finds an id by its binding's contents, without a second copy of them.
struct BindingTable::Index {
  using Contents = std::pair<ActionId, const Translation&>;

  struct ByContents {
    using is_transparent = void;

    [[nodiscard]] Contents contents_of(ActionId id) const {
      return {(*table)[id].action(), (*table)[id].translation()};
    }
    static Contents contents_of(const Contents& given) { return given; }

    std::size_t operator()(const auto& key) const {
      const net::TransportAddress& own = contents_of(key).second.near_public;
      return absl::HashOf(own.address, own.port);
    }
    bool operator()(const auto& one, const auto& other) const {
      return contents_of(one) == contents_of(other);
    }

    const BindingTable* table;
  };

  explicit Index(const BindingTable* table) : ids(0, ByContents{table}, ByContents{table}) {}

  absl::flat_hash_set<ActionId, ByContents, ByContents> ids;
};

BindingTable::BindingTable(std::size_t capacity)
    : heads_(capacity), tails_(capacity), index_(std::make_unique<Index>(this)) {}

BindingTable::~BindingTable() = default;

ActionId BindingTable::acquire(ActionId action, const Translation& translation) {
  const auto known = index_->ids.find(Index::Contents(action, translation));
  const bool is_new = known == index_->ids.end();
  const ActionId id = is_new ? ids_.acquire() : *known;
  if (is_new) {
    (*this)[id].reset(action, translation);
    index_->ids.insert(id);
  }
  ++(*this)[id].tail_.users;
  return id;
}

ActionId BindingTable::release(ActionId action, const Translation& translation) {
  const auto known = index_->ids.find(Index::Contents(action, translation));
  const ActionId id = *known;
  if (--(*this)[id].tail_.users == 0) {
    index_->ids.erase(known);
    ids_.retire(id);
  }
  return id;
}

}  // namespace rwgate::dataplane
