// Small indexes into a table that workers read.
#pragma once

#include <cstdint>
#include <vector>

namespace rwgate::dataplane {

template <typename Id>
class IdPool {
 public:
  explicit IdPool(Id first = {}) : next_(static_cast<std::uint32_t>(first)) {}

  // Whether acquire() will give one that has been used before.
  [[nodiscard]] bool has_used_ones() const { return !free_.empty(); }

  Id acquire() {
    if (free_.empty()) {
      return static_cast<Id>(next_++);
    }
    const Id id = free_.back();
    free_.pop_back();
    return id;
  }

  // A worker may still hold a retired id, so it is not handed out again before reclaim().
  void retire(Id id) { retired_.push_back(id); }

  void reclaim() {
    free_.insert(free_.end(), retired_.begin(), retired_.end());
    retired_.clear();
  }

  [[nodiscard]] std::size_t awaiting_reclaim() const { return retired_.size(); }

 private:
  std::vector<Id> free_;
  std::vector<Id> retired_;
  std::uint32_t next_;
};

}  // namespace rwgate::dataplane
