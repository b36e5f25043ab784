#include "dataplane/region.h"

#include <fmt/core.h>
#include <sys/mman.h>

#include <cerrno>
#include <memory>
#include <system_error>

namespace rwgate::dataplane {
namespace {

constexpr std::size_t kHugePage = std::size_t{2} << 20;

}  // namespace

Region::Region(std::size_t size)
    : mapped_size_(size + kHugePage),
      mapping_(mmap(nullptr, mapped_size_, PROT_READ | PROT_WRITE,
                    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0)) {
  if (mapping_ == MAP_FAILED) {
    throw std::system_error(errno, std::generic_category(),
                            fmt::format("cannot reserve {} MiB of address space for the rule "
                                        "tables; lower the numbers under 'limits'",
                                        size >> 20));
  }
  void* start = mapping_;
  std::size_t space = mapped_size_;
  data_ = static_cast<std::byte*>(std::align(kHugePage, size, start, space));
  madvise(data_, size, MADV_HUGEPAGE);  // Only advice: small pages are slower, but work.
}

Region::~Region() {
  munmap(mapping_, mapped_size_);
}

}  // namespace rwgate::dataplane
