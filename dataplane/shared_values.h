// Values that many table entries have in common. Workers find one by its id; equal values get the
// same id and one copy, which goes when its last user has and no worker can hold it any more.
#pragma once

#include <atomic>
#include <cstddef>
#include <map>
#include <vector>

#include "dataplane/id_pool.h"
#include "dataplane/region.h"
#include "dataplane/vocabulary.h"

namespace rwgate::dataplane {

// operator[] is for any thread; the rest is the writer's.
template <typename Value, typename Id>
class SharedValues {
 public:
  explicit SharedValues(std::size_t ids) : by_id_(ids) {}

  const Value& operator[](Id id) const { return *slot(id).load(std::memory_order_acquire); }

  Id acquire(const Value& value) {
    auto& [stored, use] = *uses_.try_emplace(value).first;
    if (use.users++ == 0) {
      use.id = ids_.acquire();
      slot(use.id).store(&stored, std::memory_order_release);
    }
    return use.id;
  }

  Id release(const Value& value) {
    const auto use = uses_.find(value);
    const Id id = use->second.id;
    if (--use->second.users == 0) {
      ids_.retire(id);
      retired_.push_back(uses_.extract(use));
    }
    return id;
  }

  void reclaim() {
    ids_.reclaim();
    retired_.clear();
  }
  [[nodiscard]] std::size_t awaiting_reclaim() const { return retired_.size(); }

 private:
  struct Use {
    Id id;
    std::size_t users = 0;
  };

  [[nodiscard]] std::atomic_ref<const Value*> slot(Id id) const {
    return std::atomic_ref(by_id_[static_cast<std::size_t>(id)]);
  }

  Table<const Value*> by_id_;
  alignas(kCacheLine) IdPool<Id> ids_;
  std::map<Value, Use> uses_;
  std::vector<typename std::map<Value, Use>::node_type> retired_;
};

}  // namespace rwgate::dataplane
