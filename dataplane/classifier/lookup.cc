// The classifier's reader. It takes a whole burst down one level at a time, and prefetches each
// level first, so that the cache misses of different packets overlap.

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "dataplane/classifier/classifier.h"
#include "dataplane/classifier/nodes.h"
#include "dataplane/classifier/scan.h"

namespace rwgate::dataplane {

template <Family F, typename Kernel>
class Lookup {
 public:
  static void run(const Classifier<F>& classifier, std::span<const Key<F>> keys, Version version,
                  Verdict* verdicts) {
    const Lookup lookup(classifier.store_, version);
    std::array<const Link*, kMaxBurst> links;
    for (std::uint32_t index = 0; index < keys.size(); ++index) {
      prefetch(links[index] = &classifier.host_link(keys[index]));
    }
    std::fill_n(verdicts, keys.size(), Verdict::no_match());
    Visits room;
    Level hosts(room);
    for (std::uint32_t index = 0; index < keys.size(); ++index) {
      hosts.add(links[index]->load(), index);
    }
    lookup.descend(hosts, keys.data(), verdicts);

    if (const Handle root = classifier.wide_.load(); !root.is_null()) {
      const std::uint64_t best = classifier.best_wide_grade_.load(std::memory_order_relaxed);
      Level wide(room);
      for (std::uint32_t index = 0; index < keys.size(); ++index) {
        wide.add(verdicts[index].grade() < best ? Handle{} : root, index);
      }
      lookup.descend(wide, keys.data(), verdicts);
    }
  }

 private:
  static constexpr std::size_t kMostVisits = 2 * kMaxBurst;

  struct Visit {
    Handle node;
    std::uint32_t key;
  };
  using Visits = std::array<Visit, kMostVisits>;

  // The nodes that keys have yet to meet. Whether a link is empty cannot be predicted, so add()
  // passes over those without a branch.
  class Level {
   public:
    explicit Level(Visits& room) : room_(&room) {}

    void add(Handle node, std::uint32_t key) {
      (*room_)[count_] = {node, key};
      count_ += node.is_null() ? 0 : 1;
    }
    void clear() { count_ = 0; }
    [[nodiscard]] std::span<const Visit> visits() const { return {room_->data(), count_}; }
    [[nodiscard]] bool has_room_for_a_split() const { return count_ + 2 <= kMostVisits; }

   private:
    Visits* room_;
    std::size_t count_ = 0;
  };

  Lookup(const NodeStore& store, Version version) : store_(store), version_(version) {}

  // Every first line, then every second, and so on: no branch depends on a single node.
  void fetch(Level level) const {
    std::array<Handle, kMostVisits> longer;
    std::size_t count = 0;
    for (const Visit visit : level.visits()) {
      prefetch(&store_.at<std::byte>(visit.node));
      longer[count] = visit.node;
      count += visit.node.is_a_long_leaf() ? 1 : 0;
    }
    for (std::uint32_t line = 1; count != 0; ++line) {
      for (const Handle leaf : std::span(longer).first(std::exchange(count, 0))) {
        prefetch(&store_.at<std::byte>(leaf) + line * kCacheLine);
        longer[count] = leaf;
        count += leaf.tag() > line ? 1 : 0;
      }
    }
  }

  void descend(Level level, const Key<F>* keys, Verdict* verdicts) const {
    Visits room;
    for (Level next(room); !level.visits().empty(); std::swap(level, next)) {
      fetch(level);
      next.clear();
      for (const Visit visit : level.visits()) {
        const Key<F>& key = keys[visit.key];
        const Handle node = store_.visible(visit.node, version_);
        if (!node.is_split()) {
          scan(store_.at<Leaf<F>>(node), key, verdicts[visit.key]);
        } else if (const Split& split = store_.at<Split>(node);
                   next.has_room_for_a_split() && !split.is_an_index()) [[likely]] {
          next.add(split.children[split.window.of(key)].load(), visit.key);
          next.add(split.rest.load(), visit.key);
        } else {
          search(node, key, verdicts[visit.key]);
        }
      }
    }
  }

  // One key, depth first.
  void search(Handle node, const Key<F>& key, Verdict& best) const {
    while ((node = store_.visible(node, version_)).is_split()) {
      const Split& split = store_.at<Split>(node);
      if (split.is_an_index()) {
        search_by_rank(node, key, best);
        return;
      }
      search(split.children[split.window.of(key)].load(), key, best);
      node = split.rest.load();
    }
    scan(store_.at<Leaf<F>>(node), key, best);
  }

  // It keeps its own stack, since a recursive call would lose the kernel's width.
  void search_by_rank(Handle root, const Key<F>& key, Verdict& best) const {
    using Part = typename Index<F>::Part;
    std::array<const Part*, Index<F>::kMostLevels> next;
    std::array<const Part*, Index<F>::kMostLevels> end;
    std::size_t depth = 0;
    const auto enter = [&](Handle index) {
      const std::span<const Part> parts = store_.at<Index<F>>(index).parts();
      next[depth] = parts.data();
      end[depth++] = parts.data() + parts.size();
    };
    for (enter(root); depth > 0;) {
      if (next[depth - 1] == end[depth - 1]) {
        --depth;
        continue;
      }
      const Part& part = *next[depth - 1]++;
      if (!Kernel::test(key, &part.hull.low, &part.hull.span)) {
        continue;
      }
      if (part.node.is_split()) {
        enter(part.node);
      } else if (scan(store_.at<Leaf<F>>(part.node), key, best)) {
        return;
      }
    }
  }

  // True if an entry matches.
  bool scan(Leaf<F>& leaf, const Key<F>& key, Verdict& best) const {
    const std::uint32_t count = leaf.header.count;
    const Key<F>* const lows = leaf.lows();
    const Key<F>* const spans = leaf.spans();
    if constexpr (F == Family::kIpv4) {
      if (count > 1) {
        for (std::uint32_t first = 0; first < count; first += 4) {
          const unsigned hits = Kernel::test4(key, lows + first, spans + first);
          if (const std::uint32_t index = first + std::countr_zero(hits); hits != 0) {
            if (index < count) {
              best = std::min(best, leaf.verdicts()[index]);
            }
            return index < count;
          }
        }
        return false;
      }
    }
    for (std::uint32_t index = 0; index < count; ++index) {
      if (Kernel::test(key, lows + index, spans + index)) {
        best = std::min(best, leaf.verdicts()[index]);
        return true;
      }
    }
    return false;
  }

  const NodeStore& store_;
  Version version_;
};

namespace {

// `flatten` pulls the whole lookup, kernel included, into a function of the kernel's width.
template <Family F, typename... Arguments>
[[gnu::flatten, gnu::target("avx512bw,avx512vl,bmi,bmi2")]] void run_avx512(
    const Classifier<F>& classifier, Arguments... arguments) {
  Lookup<F, scan::Avx512>::run(classifier, arguments...);
}

template <Family F, typename... Arguments>
[[gnu::flatten, gnu::target("avx2,bmi,bmi2")]] void run_avx2(const Classifier<F>& classifier,
                                                             Arguments... arguments) {
  Lookup<F, scan::Avx2>::run(classifier, arguments...);
}

}  // namespace

Simd widest_simd() {
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) {
    return Simd::kSse4;
  }
  const bool avx512 = __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl");
  return avx512 ? Simd::kAvx512 : Simd::kAvx2;
}

template <Family F>
void Classifier<F>::lookup(std::span<const Key<F>> keys, Version version, Verdict* verdicts) const {
  switch (simd_) {
    case Simd::kAvx512:
      return run_avx512(*this, keys, version, verdicts);
    case Simd::kAvx2:
      return run_avx2(*this, keys, version, verdicts);
    case Simd::kSse4:
      return Lookup<F, scan::Sse4>::run(*this, keys, version, verdicts);
  }
}

template void Classifier<Family::kIpv4>::lookup(std::span<const Key<Family::kIpv4>>, Version,
                                                Verdict*) const;
template void Classifier<Family::kIpv6>::lookup(std::span<const Key<Family::kIpv6>>, Version,
                                                Verdict*) const;

}  // namespace rwgate::dataplane
