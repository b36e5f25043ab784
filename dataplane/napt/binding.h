// A translation in the form that workers use. An IPv4 packet needs only half a cache line of it.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "dataplane/classifier/verdict.h"
#include "dataplane/id_pool.h"
#include "dataplane/region.h"
#include "dataplane/vocabulary.h"
#include "nat/plain_ends.h"
#include "policy/treatment.h"

namespace rwgate::dataplane {

// A view of one. While a verdict names it, only fix_near() changes it.
class Binding {
 public:
  template <net::Family F>
  struct Ends {
    nat::PlainEnd<F> near;  // Only once it is fixed.
    nat::PlainEnd<F> near_public;
    nat::PlainEnd<F> far;
    nat::PlainEnd<F> far_public;
  };

  void prefetch() const { dataplane::prefetch(&head_); }

  [[nodiscard]] ActionId action() const { return head_.action; }
  [[nodiscard]] const nat::Translation& translation() const { return tail_.translation; }
  [[nodiscard]] bool is_relay() const { return head_.is_relay; }
  [[nodiscard]] bool has_latch() const { return head_.has_latch; }

  // Whether packets keep their IP version, and a relay knows its far end. Then ends() holds.
  [[nodiscard]] bool is_plain() const { return head_.is_plain; }
  template <net::Family F>
  [[nodiscard]] const Ends<F>& ends() const {
    if constexpr (F == net::Family::kIpv4) {
      return head_.ipv4;
    } else {
      return tail_.ipv6;
    }
  }

  // The near end is known and can no longer move, so packets need not look at the latch.
  [[nodiscard]] bool has_fixed_near() const {
    return head_.state.load(std::memory_order_acquire) == State::kFixed;
  }
  void fix_near(const net::TransportAddress& near) const;  // For any thread.

 private:
  friend class BindingTable;
  enum class State : std::uint8_t { kOpen, kFixing, kFixed };

  struct Head {
    ActionId action;
    std::atomic<State> state;
    bool is_relay;
    bool has_latch;
    bool is_plain;
    Ends<net::Family::kIpv4> ipv4;
  };
  static_assert(sizeof(Head) == kCacheLine / 2);

  struct Tail {
    Ends<net::Family::kIpv6> ipv6;
    nat::Translation translation;
    std::uint32_t users;
  };

  Binding(Head& head, Tail& tail) : head_(head), tail_(tail) {}

  void reset(ActionId action, const nat::Translation& translation) const;

  Head& head_;
  Tail& tail_;
};

// operator[] is for any thread; the rest is the writer's. Equal bindings share an id.
class BindingTable {
 public:
  explicit BindingTable(std::size_t capacity);
  BindingTable(const BindingTable&) = delete;
  BindingTable& operator=(const BindingTable&) = delete;
  ~BindingTable();

  Binding operator[](ActionId id) const {
    const std::size_t index =
        static_cast<std::size_t>(id) - static_cast<std::size_t>(ActionId::kFirstBinding);
    return {heads_[index], tails_[index]};
  }

  ActionId acquire(ActionId action, const nat::Translation& translation);
  ActionId release(ActionId action, const nat::Translation& translation);
  void reclaim() { ids_.reclaim(); }
  [[nodiscard]] std::size_t awaiting_reclaim() const { return ids_.awaiting_reclaim(); }

 private:
  struct Index;

  Table<Binding::Head> heads_;
  Table<Binding::Tail> tails_;
  alignas(kCacheLine) IdPool<ActionId> ids_{ActionId::kFirstBinding};
  std::unique_ptr<Index> index_;
};

}  // namespace rwgate::dataplane
