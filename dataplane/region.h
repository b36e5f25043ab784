// Memory for tables: reserved at full size so that nothing ever moves under a reader, but zeroed
// and paid for only when first touched. It uses transparent huge pages where the kernel allows.
#pragma once

#include <cstddef>
#include <type_traits>

namespace rwgate::dataplane {

// Into the second-level cache: a burst's worth of lines would push each other out of the first,
// which also tracks fewer misses at a time.
inline void prefetch(const void* address) {
  // Not the builtin: GCC takes a function that only calls it for pure, and leaves the call out.
  asm volatile("prefetcht1 (%0)" : : "r"(address));
}

class Region {
 public:
  explicit Region(std::size_t size);
  Region(const Region&) = delete;
  Region& operator=(const Region&) = delete;
  ~Region();

  [[nodiscard]] std::byte* data() const { return data_; }

 private:
  std::size_t mapped_size_;
  void* mapping_;
  std::byte* data_;
};

// An array whose elements start as all zeros.
template <typename T>
class Table {
  static_assert(std::is_trivially_destructible_v<T>);

 public:
  // NOLINTNEXTLINE(bugprone-sizeof-expression): an element may be a pointer
  explicit Table(std::size_t size) : region_(size * sizeof(T)) {}

  [[nodiscard]] T* data() const { return reinterpret_cast<T*>(region_.data()); }
  T& operator[](std::size_t index) const { return data()[index]; }

 private:
  Region region_;
};

}  // namespace rwgate::dataplane
