#include "dataplane/classifier/node_store.h"

#include <absl/container/flat_hash_map.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <stdexcept>
#include <utility>
#include <vector>

namespace rwgate::dataplane {
namespace {

constexpr std::size_t kMostCacheLines = std::size_t{1} << (32 - Handle::kTagBits);

struct Block {
  std::uint32_t line;
  std::uint32_t lines;
};

// Exact for small nodes, which are nearly all; powers of two above, so that few sizes exist.
std::uint32_t lines_for(std::size_t size) {
  constexpr std::uint32_t kLargestExact = 20;
  const auto lines = static_cast<std::uint32_t>((size + kCacheLine - 1) / kCacheLine);
  return lines <= kLargestExact ? lines : std::bit_ceil(lines);
}

// Hands out cache lines, with a free list for each size. Hot ones come from the bottom and cold
// ones from the top, so that the hot ones share few pages.
class Allocator {
 public:
  explicit Allocator(std::size_t lines) : cold_start_(static_cast<std::uint32_t>(lines)) {}

  Block allocate(std::uint32_t lines, Heat heat) {
    std::vector<std::uint32_t>& free = free_[{lines, heat}];
    if (free.empty()) {
      if (lines > cold_start_ - hot_end_) {
        throw std::length_error("the classifier is out of memory; raise limits.filter_entries");
      }
      if (heat == Heat::kHot) {
        free.push_back(hot_end_);
        hot_end_ += lines;
      } else {
        cold_start_ -= lines;
        free.push_back(cold_start_);
      }
    }
    const Block block{free.back(), lines};
    free.pop_back();
    in_use_ += lines;
    return block;
  }

  void free(Block block) {
    free_[{block.lines, block.line < hot_end_ ? Heat::kHot : Heat::kCold}].push_back(block.line);
    in_use_ -= block.lines;
  }

  [[nodiscard]] std::size_t lines_in_use() const { return in_use_; }

 private:
  absl::flat_hash_map<std::pair<std::uint32_t, Heat>, std::vector<std::uint32_t>> free_;
  std::uint32_t hot_end_ = 1;  // Line 0 is the empty leaf.
  std::uint32_t cold_start_;
  std::size_t in_use_ = 0;
};

}  // namespace

struct NodeStore::Writer {
  // An emptied link holds a real, empty leaf for as long as readers may need to step back from it.
  struct Tombstone {
    Link* link;
    Handle handle;
  };

  Allocator allocator;
  absl::flat_hash_map<Link*, Handle> staged;
  std::vector<Tombstone> tombstones;
  std::vector<Block> retired;
  std::size_t retired_lines = 0;

  void retire(Block block) {
    retired.push_back(block);
    retired_lines += block.lines;
  }
};

NodeStore::NodeStore(std::size_t size)
    : memory_(std::min(size, kMostCacheLines * kCacheLine)),
      writer_(new Writer{Allocator(std::min(size / kCacheLine, kMostCacheLines))}) {}

NodeStore::~NodeStore() = default;

Handle NodeStore::create(Kind kind, std::size_t size, Heat heat) {
  const Block block = writer_->allocator.allocate(lines_for(size), heat);
  const std::uint32_t tag =
      kind == Kind::kSplit ? Handle::kSplitTag : std::min(block.lines, Handle::kSplitTag) - 1;
  const Handle handle(block.line, tag);
  std::memset(&at<std::byte>(handle), 0, size);
  at<NodeHeader>(handle).since = version() + 1;
  return handle;
}

void NodeStore::discard(Handle handle, std::size_t size) {
  const NodeHeader& node = at<NodeHeader>(handle);
  if (!handle.is_split() && node.count == 0) {
    return;  // The empty leaf is never freed, and reclaim() takes care of tombstones.
  }
  const Block block{handle.line(), lines_for(size)};
  if (node.since > version()) {
    writer_->allocator.free(block);
  } else {
    writer_->retire(block);
  }
}

Handle NodeStore::follow(const Link& link) const {
  const auto staged = writer_->staged.find(&link);
  return staged == writer_->staged.end() ? link.load() : staged->second;
}

void NodeStore::stage(Link& link, Handle handle) {
  writer_->staged[&link] = handle;
}

void NodeStore::unstage(Link& link) {
  writer_->staged.erase(&link);
}

void NodeStore::publish() {
  for (auto [link, handle] : writer_->staged) {
    if (handle.is_null()) {
      handle = create(Kind::kLeaf, sizeof(NodeHeader));
      writer_->tombstones.push_back({link, handle});
    }
    at<NodeHeader>(handle).previous = link->load();
    link->store(handle);
  }
  writer_->staged.clear();
  version_.store(version() + 1, std::memory_order_release);
}

void NodeStore::reclaim() {
  // Tombstones first: their links may lie in nodes that are about to be freed.
  for (const auto& [link, handle] : writer_->tombstones) {
    if (link->load() == handle) {
      link->store(Handle{});
    }
  }
  for (const Block& block : writer_->retired) {
    writer_->allocator.free(block);
  }
  writer_->retired.clear();
  writer_->retired_lines = 0;

  // A reader may have picked up a tombstone just now, so it waits for the next round.
  for (const Writer::Tombstone& tombstone : writer_->tombstones) {
    writer_->retire({tombstone.handle.line(), 1});
  }
  writer_->tombstones.clear();
}

std::size_t NodeStore::bytes_in_use() const {
  return writer_->allocator.lines_in_use() * kCacheLine;
}

std::size_t NodeStore::bytes_awaiting_reclaim() const {
  return writer_->retired_lines * kCacheLine;
}

}  // namespace rwgate::dataplane
