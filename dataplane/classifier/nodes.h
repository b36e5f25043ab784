// The kinds of node in a classifier's trees.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "dataplane/classifier/classifier.h"
#include "dataplane/classifier/key.h"
#include "dataplane/classifier/node_store.h"
#include "dataplane/classifier/verdict.h"

namespace rwgate::dataplane {

// Entries, best first, as three columns that follow the header. With one entry, an IPv4 leaf is
// one cache line and an IPv6 leaf is two.
template <Family F>
struct Leaf {
  NodeHeader header;

  static constexpr std::size_t size_for(std::size_t count) {
    return sizeof(Leaf) + count * (sizeof(Match<F>) + sizeof(Verdict));
  }

  Key<F>* lows() { return reinterpret_cast<Key<F>*>(this + 1); }
  Key<F>* spans() { return lows() + header.count; }
  Verdict* verdicts() { return reinterpret_cast<Verdict*>(spans() + header.count); }
};
static_assert(Leaf<Family::kIpv4>::size_for(1) == kCacheLine);
static_assert(Leaf<Family::kIpv6>::size_for(1) == 2 * kCacheLine);

// Up to eight adjacent bits of one lane.
struct Window {
  static constexpr std::uint8_t kNoLane = 0xff;

  std::uint8_t lane;
  std::uint8_t shift;

  template <Family F>
  [[nodiscard]] std::uint8_t of(const Key<F>& key) const {
    return static_cast<std::uint8_t>(key.lanes[lane] >> shift);
  }

  // The bits that all matching keys have here, if they agree.
  template <Family F>
  [[nodiscard]] std::optional<std::uint8_t> of(const Match<F>& match) const {
    const unsigned low = match.low.lanes[lane];
    const unsigned high = low + match.span.lanes[lane];
    return low >> shift == high >> shift ? std::optional(of(match.low)) : std::nullopt;
  }
};

// Sorts entries by a window. Each goes to one child, or to `rest` if it leaves the window open, so
// none is ever copied and a key has two places to look.
struct Split {
  NodeHeader header;
  Window window;
  Link rest;
  std::array<Link, 256> children;

  // An Index has a split's kind of handle, so that the way to a leaf has no test for it.
  [[nodiscard]] bool is_an_index() const { return window.lane == Window::kNoLane; }

  template <Family F>
  Link& link_for(const Match<F>& match) {
    const auto bits = window.of(match);
    return bits ? children[*bits] : rest;
  }
};

// An inner node of a RankTree. Its parts follow the header, best first, and never change.
template <Family F>
struct alignas(Match<F>) Index {
  static constexpr std::size_t kMostParts = 16;
  static constexpr std::size_t kMostLevels = 8;  // More than a NodeStore has room for.

  struct Part {
    Match<F> hull;  // It matches every key that an entry below does.
    Handle node;    // A leaf, or another index.
    Entry<F> best;
  };

  NodeHeader header;           // It counts the parts.
  Window window;               // With no lane.
  std::uint32_t changes_left;  // In a root: until the tree is built anew.

  static constexpr std::size_t size_for(std::size_t count) {
    return sizeof(Index) + count * sizeof(Part);
  }

  std::span<Part> parts() { return {reinterpret_cast<Part*>(this + 1), header.count}; }
};
static_assert(offsetof(Index<Family::kIpv4>, window) == offsetof(Split, window));

inline bool is_an_index(const NodeStore& store, Handle node) {
  return node.is_split() && store.at<Split>(node).is_an_index();
}

// For the writer.
template <Family F>
Handle create_leaf(NodeStore& store, std::span<const Entry<F>> entries, Heat heat) {
  const Handle handle =
      store.create(NodeStore::Kind::kLeaf, Leaf<F>::size_for(entries.size()), heat);
  auto& leaf = store.at<Leaf<F>>(handle);
  leaf.header.count = static_cast<std::uint32_t>(entries.size());
  for (std::size_t index = 0; index < entries.size(); ++index) {
    leaf.lows()[index] = entries[index].match.low;
    leaf.spans()[index] = entries[index].match.span;
    leaf.verdicts()[index] = entries[index].verdict;
  }
  return handle;
}

// Discards a leaf and returns what it held, with room for one more.
template <Family F>
std::vector<Entry<F>> take_leaf(NodeStore& store, Handle handle) {
  auto& leaf = store.at<Leaf<F>>(handle);
  std::vector<Entry<F>> entries;
  entries.reserve(leaf.header.count + 1);
  for (std::size_t index = 0; index < leaf.header.count; ++index) {
    entries.push_back({{leaf.lows()[index], leaf.spans()[index]}, leaf.verdicts()[index]});
  }
  store.discard(handle, Leaf<F>::size_for(leaf.header.count));
  return entries;
}

}  // namespace rwgate::dataplane
