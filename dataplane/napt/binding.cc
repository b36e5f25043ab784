#include "dataplane/napt/binding.h"

#include <absl/container/flat_hash_set.h>

#include <utility>

namespace rwgate::dataplane {
namespace {

using policy::Family;
using policy::Translation;

template <Family F>
Binding::Ends<F> ends_of(const Translation& translation) {
  using End = PlainEnd<F>;
  return {End{}, End::of(translation.near_public), End::of(translation.far),
          End::of(translation.far_public)};
}

}  // namespace

Binding::Binding(ActionId action, const Translation& translation)
    : action_(action),
      is_relay_(translation.is_relay),
      has_latch_(translation.latch.has_value()),
      is_plain_(translation.near.address.family == translation.near_public.address.family &&
                (!is_relay_ || translation.far.is_known())),
      translation_(translation) {
  if (translation.near.address.family == Family::kIpv4) {
    ends_.ipv4 = ends_of<Family::kIpv4>(translation);
  } else {
    ends_.ipv6 = ends_of<Family::kIpv6>(translation);
  }
  if (!has_latch_ && translation.near.is_known()) {
    settle(translation.near);
  }
}

void Binding::settle(const policy::TransportAddress& near) {
  if (State open = State::kOpen; !state_.compare_exchange_strong(open, State::kSettling)) {
    return;
  }
  if (translation_.near.address.family == Family::kIpv4) {
    ends_.ipv4.near = PlainEnd<Family::kIpv4>::of(near);
  } else {
    ends_.ipv6.near = PlainEnd<Family::kIpv6>::of(near);
  }
  state_.store(State::kSettled, std::memory_order_release);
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
      const policy::TransportAddress& own = contents_of(key).second.near_public;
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
    : bindings_(capacity), index_(std::make_unique<Index>(this)) {}

BindingTable::~BindingTable() = default;

ActionId BindingTable::acquire(ActionId action, const Translation& translation) {
  const auto known = index_->ids.find(Index::Contents(action, translation));
  const bool is_new = known == index_->ids.end();
  const ActionId id = is_new ? ids_.acquire() : *known;
  if (is_new) {
    std::construct_at(&(*this)[id], action, translation);
    index_->ids.insert(id);
  }
  ++(*this)[id].users_;
  return id;
}

ActionId BindingTable::release(ActionId action, const Translation& translation) {
  const auto known = index_->ids.find(Index::Contents(action, translation));
  const ActionId id = *known;
  if (--(*this)[id].users_ == 0) {
    index_->ids.erase(known);
    ids_.retire(id);
  }
  return id;
}

}  // namespace rwgate::dataplane
