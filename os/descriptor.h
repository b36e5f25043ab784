// File descriptors with an owner.
#pragma once

#include <string_view>
#include <utility>

namespace rwgate::os {

// For start-up: throws std::system_error, led by `what`, if a system call returned -1.
int checked(int result, std::string_view what);

class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int descriptor) : descriptor_(descriptor) {}
  Descriptor(Descriptor&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~Descriptor();

  [[nodiscard]] int get() const { return descriptor_; }

 private:
  int descriptor_ = -1;
};

// Lets any thread wake one that sleeps in poll(). It is readable from ring() until clear().
class Doorbell {
 public:
  Doorbell();

  void ring() const;
  void clear() const;
  [[nodiscard]] int descriptor() const { return event_.get(); }

 private:
  Descriptor event_;
};

}  // namespace rwgate::os
