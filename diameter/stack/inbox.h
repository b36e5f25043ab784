// The events on their way from the peers' threads to the node's owner.
#pragma once

#include <mutex>
#include <utility>
#include <vector>

#include "diameter/stack/node.h"
#include "os/descriptor.h"

namespace rwgate::diameter {

class Inbox {
 public:
  void post(Event event) {
    std::unique_lock lock(mutex_);
    if (is_closed_) {
      return;
    }
    events_.push_back(std::move(event));
    const bool is_first = events_.size() == 1;
    lock.unlock();
    if (is_first) {
      bell_.ring();
    }
  }

  std::vector<Event> take() {
    bell_.clear();
    const std::lock_guard lock(mutex_);
    return std::exchange(events_, {});
  }

  // Discards what waits, and all that follows.
  void close() {
    const std::lock_guard lock(mutex_);
    is_closed_ = true;
    events_.clear();
  }

  [[nodiscard]] int descriptor() const { return bell_.descriptor(); }

 private:
  os::Doorbell bell_;
  std::mutex mutex_;
  std::vector<Event> events_;
  bool is_closed_ = false;
};

}  // namespace rwgate::diameter
