// Room on the disk that the store holds back, so that it can still save the end of a rule when
// others have filled the rest.
#pragma once

#include <cstdint>
#include <string>

#include "os/descriptor.h"

namespace rwgate::store {

class Reserve {
 public:
  // Of a disk or a store of that size: a sixteenth, and at most twice what the log grows to.
  static std::uint64_t share_of(std::uint64_t size);

  explicit Reserve(const std::string& folder) : path_(folder + "/state.reserve") {}

  // These do what they can.
  void fill();
  void release();

  [[nodiscard]] std::uint64_t held() const { return held_; }

 private:
  std::string path_;
  os::Descriptor file_;
  std::uint64_t held_ = 0;
};

}  // namespace rwgate::store
