// Holds many entries that no window separates, such as nested port ranges, as a B-tree in the
// order of their verdicts.
//
// In one leaf, each change would rewrite them all. Here it rewrites one short leaf and the indexes
// above it. A reader goes through the leaves best first and stops at the first match, as it would
// in one leaf, and passes over every part whose hull the key is outside.
//
// Nodes are never changed, so only the root has a version that matters, and each change makes a
// new root. Nor are they merged: after changes to an eighth of its entries the tree is worn, and
// its owner builds it anew. By then a window may separate them, too.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "dataplane/classifier/nodes.h"

namespace rwgate::dataplane {

inline constexpr std::size_t kLongestLeaf = 64;

// The writer's operations. All but build() discard the root that they are given.
template <Family F>
class RankTree {
 public:
  RankTree(NodeStore& store, Heat heat) : store_(store), heat_(heat) {}

  // They must be more than kLongestLeaf, so that the tree is worn before it is empty.
  Handle build(std::vector<Entry<F>> entries);
  Handle insert(Handle root, const Entry<F>& entry) { return change(root, entry, true); }
  Handle erase(Handle root, const Entry<F>& entry) { return change(root, entry, false); }
  std::vector<Entry<F>> take(Handle root);  // Best first.

  [[nodiscard]] bool is_worn(Handle root) const {
    return store_.at<Index<F>>(root).changes_left == 0;
  }

 private:
  using Part = typename Index<F>::Part;
  using Parts = std::vector<Part>;

  Handle change(Handle root, const Entry<F>& entry, bool inserts);
  Parts change_below(Handle node, const Entry<F>& entry, bool inserts);
  Parts leaves_for(std::span<const Entry<F>> entries);
  Parts indexes_for(std::span<const Part> parts);
  Handle root_for(Parts parts, std::size_t changes_left);
  Parts take_index(Handle node);

  NodeStore& store_;
  Heat heat_;
};

}  // namespace rwgate::dataplane
