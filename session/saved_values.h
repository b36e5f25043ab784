// What applications keep outside any session, by key. It is saved, restored and undone together
// with the sessions.
#pragma once

#include <absl/container/btree_map.h>
#include <absl/container/btree_set.h>

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "session/timers.h"

namespace rwgate::session {

struct SavedValue {
  std::string octets;
  Instant expiry = kNever;
  std::uint64_t serial = 0;  // Its place in the store.
};

class SavedValues {
 public:
  using Value = SavedValue;
  // By key, what was there before the first change.
  using Changes = std::map<std::string, std::optional<Value>, std::less<>>;

  // Beyond so many values that expire, those nearest to it go early.
  static constexpr std::size_t kMostExpiring = 1'000'000;

  [[nodiscard]] const Value* find(std::string_view key) const;  // Null if there is none.
  [[nodiscard]] std::size_t count_with_prefix(std::string_view prefix) const;
  void put(const std::string& key, std::string octets, Instant expiry = kNever);
  void erase(const std::string& key);

  // Does a bounded amount of work.
  void expire(Instant now);
  [[nodiscard]] Instant next_due() const;

  [[nodiscard]] const Changes& changes() const { return changes_; }
  void on_saved() { changes_.clear(); }
  void undo();
  void restore(const std::string& key, Value value);

 private:
  void change(const std::string& key, std::optional<Value> value);
  std::optional<Value> exchange(const std::string& key, std::optional<Value> value);

  absl::btree_map<std::string, Value, std::less<>> values_;
  absl::btree_set<std::pair<Instant, std::string>> by_expiry_;
  Changes changes_;
  std::uint64_t last_serial_ = 0;
};

}  // namespace rwgate::session
