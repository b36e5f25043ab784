#include "dataplane/classifier/rank_tree.h"

#include <algorithm>
#include <cassert>
#include <iterator>

namespace rwgate::dataplane {
namespace {

// All entries of a rule have one verdict.
template <Family F>
bool ranks_before(const Entry<F>& one, const Entry<F>& other) {
  return one.verdict == other.verdict ? one.match < other.match : one.verdict < other.verdict;
}

template <Family F, typename Item>
Match<F> hull_of(std::span<const Item> items, Match<F> Item::*member) {
  Key<F> low = (items.front().*member).low;
  Key<F> high = low;
  for (const Item& item : items) {
    const Match<F>& match = item.*member;
    for (std::size_t lane = 0; lane < Key<F>::kLanes; ++lane) {
      const auto last = static_cast<std::uint16_t>(match.low.lanes[lane] + match.span.lanes[lane]);
      low.lanes[lane] = std::min(low.lanes[lane], match.low.lanes[lane]);
      high.lanes[lane] = std::max(high.lanes[lane], last);
    }
  }
  Match<F> hull;
  for (std::size_t lane = 0; lane < Key<F>::kLanes; ++lane) {
    hull.set(lane, low.lanes[lane], high.lanes[lane]);
  }
  return hull;
}

// As few runs as `most` allows, of about the same length.
template <typename Item, typename Visit>
void for_each_run(std::span<const Item> items, std::size_t most, Visit visit) {
  for (std::size_t runs = (items.size() + most - 1) / most; runs > 0; --runs) {
    const std::size_t length = items.size() / runs;
    visit(items.first(length));
    items = items.subspan(length);
  }
}

}  // namespace

template <Family F>
Handle RankTree<F>::build(std::vector<Entry<F>> entries) {
  if (!std::ranges::is_sorted(entries, ranks_before<F>)) {
    std::ranges::sort(entries, ranks_before<F>);
  }
  return root_for(indexes_for(leaves_for(entries)), entries.size() / 8);
}

template <Family F>
std::vector<Entry<F>> RankTree<F>::take(Handle root) {
  std::vector<Entry<F>> entries;
  for (const Part& part : take_index(root)) {
    const auto below = part.node.is_split() ? take(part.node) : take_leaf<F>(store_, part.node);
    entries.insert(entries.end(), below.begin(), below.end());
  }
  return entries;
}

template <Family F>
Handle RankTree<F>::change(Handle root, const Entry<F>& entry, bool inserts) {
  const std::uint32_t changes_left = store_.at<Index<F>>(root).changes_left;
  return root_for(change_below(root, entry, inserts), std::max(changes_left, 1U) - 1);
}

// Returns what stands in the node's place: nothing, one node or two.
template <Family F>
auto RankTree<F>::change_below(Handle node, const Entry<F>& entry, bool inserts) -> Parts {
  if (!node.is_split()) {
    std::vector<Entry<F>> entries = take_leaf<F>(store_, node);
    const auto place = std::ranges::lower_bound(entries, entry, ranks_before<F>);
    if (inserts) {
      entries.insert(place, entry);
    } else {
      assert(place != entries.end() && *place == entry);
      entries.erase(place);
    }
    return leaves_for(entries);
  }
  Parts parts = take_index(node);
  const auto place = std::prev(std::ranges::upper_bound(parts.begin() + 1, parts.end(), entry,
                                                        ranks_before<F>, &Part::best));
  const Parts changed = change_below(place->node, entry, inserts);
  parts.insert(parts.erase(place), changed.begin(), changed.end());
  return indexes_for(parts);
}

template <Family F>
auto RankTree<F>::leaves_for(std::span<const Entry<F>> entries) -> Parts {
  Parts leaves;
  for_each_run(entries, kLongestLeaf, [&](std::span<const Entry<F>> run) {
    leaves.push_back(
        {hull_of(run, &Entry<F>::match), create_leaf(store_, run, heat_), run.front()});
  });
  return leaves;
}

template <Family F>
auto RankTree<F>::indexes_for(std::span<const Part> parts) -> Parts {
  Parts indexes;
  for_each_run(parts, Index<F>::kMostParts, [&](std::span<const Part> run) {
    const Handle node =
        store_.create(NodeStore::Kind::kSplit, Index<F>::size_for(run.size()), heat_);
    auto& index = store_.at<Index<F>>(node);
    index.header.count = static_cast<std::uint32_t>(run.size());
    index.window.lane = Window::kNoLane;
    std::ranges::copy(run, index.parts().begin());
    indexes.push_back({hull_of(run, &Part::hull), node, run.front().best});
  });
  return indexes;
}

// The parts are new indexes.
template <Family F>
Handle RankTree<F>::root_for(Parts parts, std::size_t changes_left) {
  while (parts.size() > 1) {
    parts = indexes_for(parts);
  }
  const Handle root = parts.front().node;
  store_.at<Index<F>>(root).changes_left = static_cast<std::uint32_t>(changes_left);
  return root;
}

template <Family F>
auto RankTree<F>::take_index(Handle node) -> Parts {
  const std::span<Part> stored = store_.at<Index<F>>(node).parts();
  Parts parts(stored.begin(), stored.end());
  store_.discard(node, Index<F>::size_for(parts.size()));
  return parts;
}

template class RankTree<Family::kIpv4>;
template class RankTree<Family::kIpv6>;

}  // namespace rwgate::dataplane
