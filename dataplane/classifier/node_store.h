// Versioned memory for the classifiers' trees.
//
// A published node never changes, except for the links in it. To change a link, the writer stages
// a new node for it. publish() stamps each staged node with the next version, points it back at the
// node that it replaces, stores the links, and only then raises the version. A reader fixes its
// version for a whole burst and steps back from any node that is newer. So it sees all of a batch
// or none of it, across every tree, without a lock or a retry.
//
// version(), visible() and at() are for any thread. The rest belongs to the one writer.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "dataplane/region.h"
#include "dataplane/vocabulary.h"

namespace rwgate::dataplane {

using Version = std::uint64_t;

// A node's place in the store, with enough of its shape to prefetch it unseen. The zero handle is
// a leaf that is always empty, so readers need no test for null.
class Handle {
 public:
  static constexpr unsigned kTagBits = 4;
  static constexpr std::uint32_t kSplitTag = (1U << kTagBits) - 1;

  Handle() = default;
  // A leaf's tag is the number of its cache lines past the first, as far as the tag can count.
  constexpr Handle(std::uint32_t line, std::uint32_t tag) : bits_(line << kTagBits | tag) {}

  [[nodiscard]] constexpr std::uint32_t line() const { return bits_ >> kTagBits; }
  [[nodiscard]] constexpr std::uint32_t tag() const { return bits_ & kSplitTag; }
  [[nodiscard]] constexpr bool is_split() const { return tag() == kSplitTag; }
  [[nodiscard]] constexpr bool is_a_long_leaf() const { return tag() != 0 && !is_split(); }
  [[nodiscard]] constexpr bool is_null() const { return bits_ == 0; }
  constexpr bool operator==(const Handle&) const = default;

 private:
  std::uint32_t bits_;
};

class Link {
 public:
  [[nodiscard]] Handle load() const {
    return std::atomic_ref(handle_).load(std::memory_order_acquire);
  }
  void store(Handle handle) { std::atomic_ref(handle_).store(handle, std::memory_order_release); }

 private:
  mutable Handle handle_;
};

// How every node begins.
struct NodeHeader {
  Version since;
  Handle previous;
  std::uint32_t count;  // Of entries, in a split those below it. Readers use only a leaf's.
};

// Whether ordinary packets visit a node.
enum class Heat : bool { kHot, kCold };

class NodeStore {
 public:
  explicit NodeStore(std::size_t size);
  NodeStore(const NodeStore&) = delete;
  NodeStore& operator=(const NodeStore&) = delete;
  ~NodeStore();

  // Address space, not memory: several times what an entry takes with its share of splits.
  static constexpr std::size_t space_for(std::size_t entries) {
    return entries * 512 + (std::size_t{64} << 20);
  }

  [[nodiscard]] Version version() const { return version_.load(std::memory_order_acquire); }

  // The node that stood in the place of `handle` at `version`.
  [[nodiscard]] Handle visible(Handle handle, Version version) const {
    while (at<NodeHeader>(handle).since > version)
      [[unlikely]] {
        handle = at<NodeHeader>(handle).previous;
      }
    return handle;
  }

  template <typename Node>
  [[nodiscard]] Node& at(Handle handle) const {
    return *reinterpret_cast<Node*>(memory_.data() + std::size_t{handle.line()} * kCacheLine);
  }

  enum class Kind : bool { kLeaf, kSplit };

  // A zeroed node that only the writer can see.
  Handle create(Kind kind, std::size_t size, Heat heat = Heat::kHot);
  // Frees a node once no reader can hold it. `size` is what it was created with.
  void discard(Handle handle, std::size_t size);

  // The writer's view of a link, with staged changes.
  [[nodiscard]] Handle follow(const Link& link) const;
  void stage(Link& link, Handle handle);
  void unstage(Link& link);  // For links inside a node that is being discarded.

  void publish();
  // Call when nothing is staged and every reader has moved on to the present version.
  void reclaim();

  [[nodiscard]] std::size_t bytes_in_use() const;
  [[nodiscard]] std::size_t bytes_awaiting_reclaim() const;

 private:
  struct Writer;

  Region memory_;
  std::unique_ptr<Writer> writer_;
  alignas(kCacheLine) std::atomic<Version> version_{0};
};

}  // namespace rwgate::dataplane
