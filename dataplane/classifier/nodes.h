// The two kinds of node in a classifier's trees.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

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

  template <Family F>
  Link& link_for(const Match<F>& match) {
    const auto bits = window.of(match);
    return bits ? children[*bits] : rest;
  }
};

}  // namespace rwgate::dataplane
