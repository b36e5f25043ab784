// A translation in the form that workers use. An IPv4 packet needs only its first cache line.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "dataplane/classifier/verdict.h"
#include "dataplane/id_pool.h"
#include "dataplane/napt/plain_ends.h"
#include "dataplane/region.h"
#include "policy/treatment.h"

namespace rwgate::dataplane {

// While a verdict names it, only settle() changes it.
class alignas(kCacheLine) Binding {
 public:
  template <policy::Family F>
  struct Ends {
    PlainEnd<F> near;  // Only once it has settled.
    PlainEnd<F> near_public;
    PlainEnd<F> far;
    PlainEnd<F> far_public;
  };

  Binding(ActionId action, const policy::Translation& translation);

  [[nodiscard]] ActionId action() const { return action_; }
  [[nodiscard]] const policy::Translation& translation() const { return translation_; }
  [[nodiscard]] bool is_relay() const { return is_relay_; }
  [[nodiscard]] bool has_latch() const { return has_latch_; }

  // Whether packets keep their IP version, and a relay knows its far end. Then ends() holds.
  [[nodiscard]] bool is_plain() const { return is_plain_; }
  template <policy::Family F>
  [[nodiscard]] const Ends<F>& ends() const {
    if constexpr (F == policy::Family::kIpv4) {
      return ends_.ipv4;
    } else {
      return ends_.ipv6;
    }
  }

  // The near end is known and can no longer move, so packets need not look at the latch.
  [[nodiscard]] bool is_settled() const {
    return state_.load(std::memory_order_acquire) == State::kSettled;
  }
  void settle(const policy::TransportAddress& near);  // For any thread.

 private:
  friend class BindingTable;
  enum class State : std::uint8_t { kOpen, kSettling, kSettled };

  ActionId action_;
  std::atomic<State> state_ = State::kOpen;
  bool is_relay_;
  bool has_latch_;
  bool is_plain_;
  union {
    Ends<policy::Family::kIpv4> ipv4;
    Ends<policy::Family::kIpv6> ipv6;
  } ends_;
  policy::Translation translation_;
  std::uint32_t users_ = 0;
};
static_assert(sizeof(Binding) == 3 * kCacheLine);

// operator[] is for any thread; the rest is the writer's. Equal bindings share an id.
class BindingTable {
 public:
  explicit BindingTable(std::size_t capacity);
  BindingTable(const BindingTable&) = delete;
  BindingTable& operator=(const BindingTable&) = delete;
  ~BindingTable();

  Binding& operator[](ActionId id) const {
    return bindings_[static_cast<std::size_t>(id) -
                     static_cast<std::size_t>(ActionId::kFirstBinding)];
  }

  ActionId acquire(ActionId action, const policy::Translation& translation);
  ActionId release(ActionId action, const policy::Translation& translation);
  void reclaim() { ids_.reclaim(); }
  [[nodiscard]] std::size_t awaiting_reclaim() const { return ids_.awaiting_reclaim(); }

 private:
  struct Index;

  Table<Binding> bindings_;
  alignas(kCacheLine) IdPool<ActionId> ids_{ActionId::kFirstBinding};
  std::unique_ptr<Index> index_;
};

}  // namespace rwgate::dataplane
