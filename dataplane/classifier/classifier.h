// Finds the best entry that matches a key, for one direction and one IP version.
//
// Goal: a million entries, looked up in a fixed few memory accesses that a burst can overlap, and
// changed one at a time at the cost of that one.
//
// Most entries name one subscriber address. Its hash picks a link in `hosts_`, which usually leads
// straight to a leaf with that subscriber's few entries. All other entries hang from `wide_`. A
// leaf that outgrows a few cache lines becomes a split on whichever key bits best tell its entries
// apart. That one mechanism serves hash collisions, an address with 30,000 port rules, delegated
// prefixes and rules with no subscriber; and because leaves test the whole key, the hash table
// holds no keys and never fills. Entries for a pool's ports all name one of a few addresses, so
// their classifier has another Anchor, and hashes the port too.
//
// Invariants:
//  - An entry is in exactly one leaf, and a leaf is sorted by verdict.
//  - Of entries with the same match, only the best is in a leaf. The others wait in `shadowed_`.
//  - Entries that no window separates, such as nested ranges, share a leaf or, if they are many, a
//    RankTree. `ranked_` has a copy of each entry that is in one.
//
// Threads: lookup() is for any reader and never waits. insert() and erase() belong to the store's
// writer, and take effect when it publishes.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>
#include <set>
#include <span>
#include <vector>

#include "dataplane/classifier/key.h"
#include "dataplane/classifier/node_store.h"
#include "dataplane/classifier/verdict.h"
#include "dataplane/region.h"

namespace rwgate::dataplane {

inline constexpr std::size_t kMaxBurst = 64;

enum class Simd : std::uint8_t { kSse4, kAvx2, kAvx512 };

// The widest that this processor has.
Simd widest_simd();

template <Family F>
struct Entry {
  Match<F> match;
  Verdict verdict;

  bool operator==(const Entry&) const = default;
  bool operator<(const Entry& other) const {
    return match == other.match ? verdict < other.verdict : match < other.match;
  }
};

// The part of a key that is hashed.
enum class Anchor : std::uint8_t { kAccessAddress, kAccessEnd, kCoreEnd };

struct Layout {
  Anchor anchor = Anchor::kAccessAddress;
  Heat heat = Heat::kHot;
};

template <Family F>
class Classifier {
 public:
  Classifier(NodeStore& store, std::size_t expected_hosts, Simd simd, Layout layout = {});

  // False if it has never had an entry.
  [[nodiscard]] bool is_used() const { return is_used_.load(std::memory_order_relaxed); }

  // Writes a verdict for each of at most kMaxBurst keys.
  void lookup(std::span<const Key<F>> keys, Version version, Verdict* verdicts) const;

  // Best first. It is slow, and for the writer.
  [[nodiscard]] std::vector<Verdict> all_matches(const Key<F>& key) const;

  void insert(const Entry<F>& entry);
  void erase(const Entry<F>& entry);  // It must have been inserted.

 private:
  using Entries = std::vector<Entry<F>>;
  template <Family, typename>
  friend class Lookup;

  // Pools are dense, so sixteen neighbouring addresses share a cache line, and Fibonacci hashing
  // spreads neighbouring groups evenly.
  [[nodiscard]] Link& host_link(const Key<F>& key) const {
    constexpr std::uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
    std::array<std::uint64_t, 2> address{};
    std::memcpy(address.data(), &key.lanes[address_lane_], net::bits_of(F) / 8);
    address[0] += key.lanes[port_lane_] * port_weight_;
    const std::uint64_t group = (address[0] >> 4) + address[1] * kGoldenRatio;
    return hosts_[((group * kGoldenRatio) >> hash_shift_) + (address[0] & 15)];
  }

  [[nodiscard]] bool is_anchored(const Match<F>& match) const;
  std::vector<Link*> path_to(const Match<F>& match);
  void recount(std::span<Link* const> path, int change);
  void insert_ranked(std::span<Link* const> path, const Entry<F>& entry);
  void change_ranked(Link& link, const std::optional<Entry<F>>& gone,
                     const std::optional<Entry<F>>& come);
  void rebuild(Link& link, Entries entries);
  Handle build(Entries entries);
  Entries take(Handle handle);

  NodeStore& store_;
  Simd simd_;
  Heat heat_;
  std::atomic<bool> is_used_ = false;
  std::uint16_t address_lane_;
  std::uint16_t port_lane_;
  std::uint16_t hash_shift_;
  std::uint64_t port_weight_;  // Zero if the port does not count.
  Table<Link> hosts_;
  Link wide_{};
  // No entry there has ever had a better one, so a key that has need not look.
  std::atomic<std::uint64_t> best_wide_grade_ = UINT64_MAX;
  alignas(kCacheLine) std::multiset<Entry<F>> shadowed_;  // Off the line that readers use.
  std::set<Entry<F>> ranked_;
};

// One for each IP version.
class Classifiers {
 public:
  Classifiers(NodeStore& store, std::size_t expected_hosts, Simd simd, Layout layout = {})
      : ipv4_(store, expected_hosts, simd, layout), ipv6_(store, expected_hosts, simd, layout) {}

  template <Family F>
  [[nodiscard]] const Classifier<F>& of() const {
    if constexpr (F == Family::kIpv4) {
      return ipv4_;
    } else {
      return ipv6_;
    }
  }

  template <typename Change>
  void for_both(Change change) {
    change(ipv4_);
    change(ipv6_);
  }

 private:
  Classifier<Family::kIpv4> ipv4_;
  Classifier<Family::kIpv6> ipv6_;
};

}  // namespace rwgate::dataplane
