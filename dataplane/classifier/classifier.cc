// The classifier's writer. The reader is in lookup.cc.

#include "dataplane/classifier/classifier.h"

#include <algorithm>
#include <bit>
#include <cassert>
#include <iterator>
#include <map>

#include "dataplane/classifier/nodes.h"
#include "dataplane/classifier/rank_tree.h"
#include "dataplane/classifier/scan.h"

namespace rwgate::dataplane {
namespace {

// A leaf splits above the first and a split folds at the second; the gap prevents flapping.
constexpr std::size_t kSplitAbove = 8;
constexpr std::size_t kFoldAt = 4;

// Odd, and far from any simple ratio to 2^64, so that a pool's ports scatter.
constexpr std::uint64_t kPortWeight = 0xd6e8feb86659fd93;

unsigned hash_bits(std::size_t expected_hosts) {
  // Four links to a host keep most leaves to one subscriber.
  return static_cast<unsigned>(std::bit_width(std::max<std::size_t>(expected_hosts, 16) * 4 - 1));
}

// The most entries that one key would have to meet after a split by `window`.
template <Family F>
std::size_t worst_case(const std::vector<Entry<F>>& entries, Window window) {
  std::array<std::uint32_t, 256> children{};
  std::uint32_t fullest = 0;
  std::uint32_t rest = 0;
  for (const Entry<F>& entry : entries) {
    if (const auto bits = window.of(entry.match)) {
      fullest = std::max(fullest, ++children[*bits]);
    } else {
      ++rest;
    }
  }
  return fullest + rest;
}

// The best window, if any spares a key at least a quarter of the entries.
template <Family F>
std::optional<Window> choose_window(const std::vector<Entry<F>>& entries) {
  std::optional<Window> best;
  std::size_t best_cost = entries.size() * 3 / 4 + 1;
  for (std::uint8_t lane = 0; lane < Key<F>::kLanes; ++lane) {
    const auto same_low = [&](const Entry<F>& entry) {
      return entry.match.low.lanes[lane] == entries.front().match.low.lanes[lane];
    };
    if (std::ranges::all_of(entries, same_low)) {
      continue;
    }
    for (std::uint8_t shift = 0; shift < 16; ++shift) {
      const Window window{lane, shift};
      if (const std::size_t cost = worst_case(entries, window); cost < best_cost) {
        best = window;
        best_cost = cost;
      }
    }
  }
  return best;
}

}  // namespace

template <Family F>
Classifier<F>::Classifier(NodeStore& store, std::size_t expected_hosts, Simd simd, Layout layout)
    : store_(store),
      simd_(simd),
      heat_(layout.heat),
      address_lane_(layout.anchor == Anchor::kCoreEnd ? Key<F>::kCoreAddress
                                                      : Key<F>::kAccessAddress),
      port_lane_(layout.anchor == Anchor::kCoreEnd ? Key<F>::kCorePort : Key<F>::kAccessPort),
      hash_shift_(static_cast<std::uint16_t>(64 - hash_bits(expected_hosts))),
      port_weight_(layout.anchor == Anchor::kAccessAddress ? 0 : kPortWeight),
      hosts_((std::size_t{1} << hash_bits(expected_hosts)) + 15) {}

template <Family F>
bool Classifier<F>::is_anchored(const Match<F>& match) const {
  const auto address = std::span(match.span.lanes).subspan(address_lane_, Key<F>::kAddressLanes);
  return std::ranges::all_of(address, [](std::uint16_t span) { return span == 0; }) &&
         (port_weight_ == 0 || match.span.lanes[port_lane_] == 0);
}

template <Family F>
void Classifier<F>::insert(const Entry<F>& entry) {
  // The next version publishes these two.
  if (!is_used()) {
    is_used_.store(true, std::memory_order_relaxed);
  }
  if (!is_anchored(entry.match) && entry.verdict.grade() < best_wide_grade_) {
    best_wide_grade_.store(entry.verdict.grade(), std::memory_order_relaxed);
  }
  const std::vector<Link*> path = path_to(entry.match);
  if (is_an_index(store_, store_.follow(*path.back()))) {
    insert_ranked(path, entry);
    return;
  }
  Entries entries = take(store_.follow(*path.back()));
  const auto twin = std::ranges::find(entries, entry.match, &Entry<F>::match);
  if (twin == entries.end()) {
    entries.push_back(entry);
    recount(path, +1);
  } else {
    shadowed_.insert(std::max(*twin, entry));
    *twin = std::min(*twin, entry);
  }
  rebuild(*path.back(), std::move(entries));
}

template <Family F>
void Classifier<F>::erase(const Entry<F>& entry) {
  if (const auto waiting = shadowed_.find(entry); waiting != shadowed_.end()) {
    shadowed_.erase(waiting);
    return;
  }
  std::vector<Link*> path = path_to(entry.match);
  const auto heir = shadowed_.lower_bound(entry);
  const bool has_heir = heir != shadowed_.end() && heir->match == entry.match;
  if (!has_heir) {
    recount(path, -1);
  }
  if (is_an_index(store_, store_.follow(*path.back()))) {
    change_ranked(*path.back(), entry,
                  has_heir ? std::optional(shadowed_.extract(heir).value()) : std::nullopt);
    return;
  }

  // The leaf, or the topmost split that has become too small to be worth a visit.
  Link* const link = *std::find_if(path.begin(), path.end() - 1, [&](const Link* candidate) {
    return store_.at<NodeHeader>(store_.follow(*candidate)).count <= kFoldAt;
  });
  Entries entries = take(store_.follow(*link));
  [[maybe_unused]] const std::size_t erased = std::erase(entries, entry);
  assert(erased == 1);
  if (has_heir) {
    entries.push_back(shadowed_.extract(heir).value());
  }
  rebuild(*link, std::move(entries));
}

template <Family F>
std::vector<Verdict> Classifier<F>::all_matches(const Key<F>& key) const {
  std::vector<Verdict> verdicts;
  for (std::vector<Handle> nodes{host_link(key).load(), wide_.load()}; !nodes.empty();) {
    const Handle node = nodes.back();
    nodes.pop_back();
    if (is_an_index(store_, node)) {
      std::ranges::transform(store_.at<Index<F>>(node).parts(), std::back_inserter(nodes),
                             &Index<F>::Part::node);
      continue;
    }
    if (node.is_split()) {
      const Split& split = store_.at<Split>(node);
      nodes.insert(nodes.end(), {split.rest.load(), split.children[split.window.of(key)].load()});
      continue;
    }
    auto& leaf = store_.at<Leaf<F>>(node);
    for (std::size_t index = 0; index < leaf.header.count; ++index) {
      if (!scan::Sse4::test(key, leaf.lows() + index, leaf.spans() + index)) {
        continue;
      }
      const Entry<F> best{{leaf.lows()[index], leaf.spans()[index]}, leaf.verdicts()[index]};
      verdicts.push_back(best.verdict);
      for (auto twin = shadowed_.lower_bound(best);
           twin != shadowed_.end() && twin->match == best.match; ++twin) {
        verdicts.push_back(twin->verdict);
      }
    }
  }
  std::ranges::sort(verdicts, std::less<>{});
  return verdicts;
}

// The links from the root to the leaf or the RankTree where `match` belongs.
template <Family F>
std::vector<Link*> Classifier<F>::path_to(const Match<F>& match) {
  std::vector<Link*> path{is_anchored(match) ? &host_link(match.low) : &wide_};
  for (Handle node = store_.follow(*path.back()); node.is_split() && !is_an_index(store_, node);
       node = store_.follow(*path.back())) {
    path.push_back(&store_.at<Split>(node).link_for(match));
  }
  return path;
}

template <Family F>
void Classifier<F>::recount(std::span<Link* const> path, int change) {
  for (const Link* link : path.first(path.size() - 1)) {
    store_.at<Split>(store_.follow(*link)).header.count += change;
  }
}

template <Family F>
void Classifier<F>::insert_ranked(std::span<Link* const> path, const Entry<F>& entry) {
  const auto found = ranked_.lower_bound({entry.match, Verdict{}});
  if (found == ranked_.end() || found->match != entry.match) {
    recount(path, +1);
    change_ranked(*path.back(), std::nullopt, entry);
    return;
  }
  const Entry<F> twin = *found;
  shadowed_.insert(std::max(twin, entry));
  if (entry < twin) {
    change_ranked(*path.back(), twin, entry);
  }
}

template <Family F>
void Classifier<F>::change_ranked(Link& link, const std::optional<Entry<F>>& gone,
                                  const std::optional<Entry<F>>& come) {
  RankTree<F> tree(store_, heat_);
  Handle root = store_.follow(link);
  if (gone) {
    ranked_.erase(*gone);
    root = tree.erase(root, *gone);
  }
  if (come) {
    ranked_.insert(*come);
    root = tree.insert(root, *come);
  }
  if (!tree.is_worn(root)) {
    store_.stage(link, root);
    return;
  }
  Entries entries = tree.take(root);
  // build() would do the same, but it would have to fill `ranked_` again.
  if (entries.size() > kLongestLeaf && !choose_window(entries)) {
    store_.stage(link, tree.build(std::move(entries)));
    return;
  }
  for (const Entry<F>& entry : entries) {
    ranked_.erase(entry);
  }
  rebuild(link, std::move(entries));
}

template <Family F>
void Classifier<F>::rebuild(Link& link, Entries entries) {
  std::ranges::sort(entries, std::less<>{}, &Entry<F>::verdict);
  store_.stage(link, build(std::move(entries)));
}

template <Family F>
Handle Classifier<F>::build(Entries entries) {
  const std::size_t count = entries.size();
  if (count == 0) {
    return Handle{};
  }
  const auto window = count > kSplitAbove ? choose_window(entries) : std::nullopt;
  if (!window && count <= kLongestLeaf) {
    return create_leaf<F>(store_, entries, heat_);
  }
  if (!window) {
    ranked_.insert(entries.begin(), entries.end());
    return RankTree<F>(store_, heat_).build(std::move(entries));
  }

  const Handle handle = store_.create(NodeStore::Kind::kSplit, sizeof(Split), heat_);
  auto& split = store_.at<Split>(handle);
  split.header.count = static_cast<std::uint32_t>(count);
  split.window = *window;
  std::map<Link*, Entries> shares;
  for (const Entry<F>& entry : entries) {
    shares[&split.link_for(entry.match)].push_back(entry);
  }
  for (auto& [link, share] : shares) {
    link->store(build(std::move(share)));
  }
  return handle;
}

// Discards a subtree and returns what it held. No split that folds is large enough for a RankTree.
template <Family F>
typename Classifier<F>::Entries Classifier<F>::take(Handle handle) {
  if (!handle.is_split()) {
    return take_leaf<F>(store_, handle);
  }

  Entries entries;
  const auto take_below = [&](Link& link) {
    std::ranges::copy(take(store_.follow(link)), std::back_inserter(entries));
    store_.unstage(link);
  };
  auto& split = store_.at<Split>(handle);
  take_below(split.rest);
  std::ranges::for_each(split.children, take_below);
  store_.discard(handle, sizeof(Split));
  return entries;
}

template class Classifier<Family::kIpv4>;
template class Classifier<Family::kIpv6>;

}  // namespace rwgate::dataplane
