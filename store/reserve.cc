#include "store/reserve.h"

#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <algorithm>

namespace rwgate::store {

std::uint64_t Reserve::share_of(std::uint64_t size) {
  return std::min<std::uint64_t>(size / 16, 8 << 20);
}

void Reserve::fill() {
  constexpr std::uint64_t kSmallestStep = 4096;
  if (file_.get() < 0) {
    file_ = os::Descriptor(open(path_.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600));
  }
  struct statvfs disk {};
  if (fstatvfs(file_.get(), &disk) != 0) {
    return;
  }
  const std::uint64_t wanted = share_of(disk.f_blocks * disk.f_frsize);
  for (std::uint64_t step = wanted; held_ < wanted && step >= kSmallestStep;) {
    step = std::min(step, wanted - held_);
    if (fallocate(file_.get(), 0, static_cast<off_t>(held_), static_cast<off_t>(step)) == 0) {
      held_ += step;
    } else {
      step /= 2;
    }
  }
}

void Reserve::release() {
  if (ftruncate(file_.get(), 0) == 0) {
    held_ = 0;
  }
}

}  // namespace rwgate::store
