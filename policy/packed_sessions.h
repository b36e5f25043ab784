// Holds the sessions, in the order of their ids.
//
// A session takes well over a KiB as a value, and is idle nearly all its life. So pack() turns
// those that have been reached into a few hundred octets each, and whatever reaches one again
// unpacks it. A pointer into a session is good until the next pack().
#pragma once

#include <absl/container/btree_set.h>

#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "policy/session.h"

namespace rwgate::policy {

class PackedSessions {
 public:
  using Entry = std::pair<const std::string, Session>;

  // `on_unpacked` hears of a session's new place in memory.
  explicit PackedSessions(std::function<void(const Entry&)> on_unpacked)
      : on_unpacked_(std::move(on_unpacked)) {}
  PackedSessions(const PackedSessions&) = delete;
  PackedSessions& operator=(const PackedSessions&) = delete;

  // The id must be new. A session's cap serves as its number, so caps should be small.
  Entry& add(std::string_view id, CapId cap);
  void erase(const Entry& entry);

  [[nodiscard]] Entry* find(std::string_view id) const;  // Null if there is none.
  [[nodiscard]] Entry& at(CapId cap) const;
  [[nodiscard]] std::size_t size() const { return by_id_.size(); }
  [[nodiscard]] bool empty() const { return by_id_.empty(); }

  // One that `may_pack` refuses stays as it is, until offer_again().
  void pack(const std::function<bool(const Session&)>& may_pack);
  void offer_again(const Entry& entry) { reached_.push_back(entry.second.cap); }

 private:
  struct ById {
    using is_transparent = void;
    bool operator()(auto one, auto other) const {
      return sessions->id_of(one) < sessions->id_of(other);
    }

    const PackedSessions* sessions;
  };
  using Index = absl::btree_set<CapId, ById>;

 public:
  struct Iterator {
    const Entry& operator*() const { return sessions->at(*position); }
    const Entry* operator->() const { return &**this; }
    void operator++() { ++position; }
    bool operator==(const Iterator&) const = default;

    const PackedSessions* sessions;
    Index::const_iterator position;
  };

  [[nodiscard]] Iterator begin() const { return {this, by_id_.begin()}; }
  [[nodiscard]] Iterator end() const { return {this, by_id_.end()}; }
  [[nodiscard]] Iterator lower_bound(std::string_view id) const {
    return {this, by_id_.lower_bound(id)};
  }

 private:
  struct Packed;
  struct Free {
    void operator()(Packed* packed) const;
  };

  // At most one of the two is set.
  struct Slot {
    std::unique_ptr<Entry> open;
    std::unique_ptr<Packed, Free> packed;
  };

  [[nodiscard]] Slot& slot(CapId cap) const { return slots_[static_cast<std::size_t>(cap)]; }
  [[nodiscard]] std::string_view id_of(CapId cap) const;
  static std::string_view id_of(std::string_view id) { return id; }

  std::function<void(const Entry&)> on_unpacked_;
  mutable std::deque<Slot> slots_;
  mutable std::vector<CapId> reached_;  // Since the last pack(). They may be gone.
  Index by_id_{ById{this}};
};

}  // namespace rwgate::policy
