#include "session/saved_values.h"

#include <algorithm>

namespace rwgate::session {

const SavedValues::Value* SavedValues::find(std::string_view key) const {
  const auto found = values_.find(key);
  return found == values_.end() ? nullptr : &found->second;
}

std::size_t SavedValues::count_with_prefix(std::string_view prefix) const {
  std::size_t count = 0;
  for (auto next = values_.lower_bound(prefix);
       next != values_.end() && next->first.starts_with(prefix); ++next) {
    ++count;
  }
  return count;
}

void SavedValues::put(const std::string& key, std::string octets, Instant expiry) {
  const Value* const old = find(key);
  if (old != nullptr && old->octets == octets && old->expiry == expiry) {
    return;
  }
  change(key, Value{std::move(octets), expiry, ++last_serial_});
  if (by_expiry_.size() > kMostExpiring) {
    erase(std::string(by_expiry_.begin()->second));
  }
}

void SavedValues::erase(const std::string& key) {
  if (find(key) != nullptr) {
    change(key, std::nullopt);
  }
}

void SavedValues::expire(Instant now) {
  constexpr int kMostAtOnce = 256;
  for (int step = 0; step < kMostAtOnce && next_due() <= now; ++step) {
    erase(std::string(by_expiry_.begin()->second));
  }
}

Instant SavedValues::next_due() const {
  return by_expiry_.empty() ? kNever : by_expiry_.begin()->first;
}

void SavedValues::undo() {
  for (auto& [key, before] : std::exchange(changes_, {})) {
    exchange(key, std::move(before));
  }
}

void SavedValues::restore(const std::string& key, Value value) {
  last_serial_ = std::max(last_serial_, value.serial);
  exchange(key, std::move(value));
}

void SavedValues::change(const std::string& key, std::optional<Value> value) {
  changes_.try_emplace(key, exchange(key, std::move(value)));
}

std::optional<SavedValues::Value> SavedValues::exchange(const std::string& key,
                                                        std::optional<Value> value) {
  std::optional<Value> old;
  if (auto node = values_.extract(key)) {
    old = std::move(node.mapped());
    by_expiry_.erase({old->expiry, key});
  }
  if (value) {
    if (value->expiry != kNever) {
      by_expiry_.emplace(value->expiry, key);
    }
    values_.emplace(key, std::move(*value));
  }
  return old;
}

}  // namespace rwgate::session
