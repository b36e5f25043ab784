// A value that workers read without a lock, and that one writer replaces whole.
#pragma once

#include <atomic>
#include <memory>

#include "dataplane/grace.h"

namespace rwgate::dataplane {

template <typename T>
class Published {
 public:
  // May be null. It stays valid until the reader reports to the Grace.
  [[nodiscard]] const T* get() const { return current_.load(std::memory_order_acquire); }

  // Returns once no reader can still see the old one.
  void replace(std::unique_ptr<const T> value, const Grace& grace) {
    current_.store(value.get(), std::memory_order_release);
    grace.wait();
    owner_ = std::move(value);
  }

 private:
  std::atomic<const T*> current_ = nullptr;
  std::unique_ptr<const T> owner_;
};

}  // namespace rwgate::dataplane
