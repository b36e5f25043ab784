// The classifier's reader. It takes a whole burst down one level at a time and prefetches the next
// level as it goes, so that the cache misses of different packets overlap.

#include <array>
#include <bit>

#include "dataplane/classifier/classifier.h"
#include "dataplane/classifier/nodes.h"
#include "dataplane/classifier/scan.h"

namespace rwgate::dataplane {

template <Family F, typename Kernel>
class Lookup {
 public:
  static void run(const Classifier<F>& classifier, std::span<const Key<F>> keys, Version version,
                  Verdict* verdicts, const void* rule_lines) {
    const Lookup lookup(classifier.store_, version, rule_lines);
    Level hosts;
    for (std::uint32_t index = 0; index < keys.size(); ++index) {
      hosts.add(lookup.fetch(classifier.host_link(keys[index])), index);
      verdicts[index] = Verdict::no_match();
    }
    lookup.descend(hosts, keys.data(), verdicts);

    if (const Handle root = classifier.wide_.load(); !root.is_null()) {
      Level wide;
      for (std::uint32_t index = 0; index < keys.size(); ++index) {
        wide.add(root, index);
      }
      lookup.descend(wide, keys.data(), verdicts);
    }
  }

 private:
  struct Visit {
    Handle node;
    std::uint32_t key;
  };

  // The nodes that keys have yet to meet. Whether a link is empty cannot be predicted, so add()
  // passes over those without a branch.
  class Level {
   public:
    void add(Handle node, std::uint32_t key) {
      visits_[count_] = {node, key};
      count_ += node.is_null() ? 0 : 1;
    }
    void clear() { count_ = 0; }
    [[nodiscard]] std::span<const Visit> visits() const { return {visits_.data(), count_}; }
    [[nodiscard]] bool has_room_for_a_split() const { return count_ + 2 <= visits_.size(); }

   private:
    std::size_t count_ = 0;
    std::array<Visit, 2 * kMaxBurst> visits_;
  };

  Lookup(const NodeStore& store, Version version, const void* rule_lines)
      : store_(store), version_(version), rule_lines_(static_cast<const std::byte*>(rule_lines)) {}

  [[nodiscard]] Handle fetch(const Link& link) const {
    const Handle handle = link.load();
    const std::byte* const node = &store_.at<std::byte>(handle);
    prefetch(node);
    if (!handle.is_split()) {
      for (std::size_t line = 1; line <= handle.tag(); ++line) {
        prefetch(node + line * kCacheLine);
      }
    }
    return handle;
  }

  void descend(Level& first, const Key<F>* keys, Verdict* verdicts) const {
    Level second;
    for (Level *level = &first, *next = &second; !level->visits().empty(); std::swap(level, next)) {
      next->clear();
      for (const Visit visit : level->visits()) {
        const Key<F>& key = keys[visit.key];
        const Handle node = store_.visible(visit.node, version_);
        if (!node.is_split()) {
          scan(store_.at<Leaf<F>>(node), key, verdicts[visit.key]);
        } else if (next->has_room_for_a_split()) {
          const Split& split = store_.at<Split>(node);
          next->add(fetch(split.children[split.window.of(key)]), visit.key);
          next->add(split.rest.load(), visit.key);  // All its keys share it, so it is in the cache.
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
      search(split.children[split.window.of(key)].load(), key, best);
      node = split.rest.load();
    }
    scan(store_.at<Leaf<F>>(node), key, best);
  }

  void consider(const Verdict& verdict, Verdict& best) const {
    if (verdict < best) {
      best = verdict;
      prefetch(rule_lines_ + static_cast<std::size_t>(verdict.rule()) * kCacheLine);
    }
  }

  void scan(Leaf<F>& leaf, const Key<F>& key, Verdict& best) const {
    const std::uint32_t count = leaf.header.count;
    const Key<F>* const lows = leaf.lows();
    const Key<F>* const spans = leaf.spans();
    if constexpr (F == Family::kIpv4) {
      if (count > 1) {
        for (std::uint32_t first = 0; first < count; first += 4) {
          const unsigned hits = Kernel::test4(key, lows + first, spans + first);
          if (const std::uint32_t index = first + std::countr_zero(hits); hits != 0) {
            if (index < count) {
              consider(leaf.verdicts()[index], best);
            }
            return;
          }
        }
        return;
      }
    }
    for (std::uint32_t index = 0; index < count; ++index) {
      if (Kernel::test(key, lows + index, spans + index)) {
        consider(leaf.verdicts()[index], best);
        return;
      }
    }
  }

  const NodeStore& store_;
  Version version_;
  const std::byte* rule_lines_;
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
void Classifier<F>::lookup(std::span<const Key<F>> keys, Version version, Verdict* verdicts,
                           const void* rule_lines) const {
  switch (simd_) {
    case Simd::kAvx512:
      return run_avx512(*this, keys, version, verdicts, rule_lines);
    case Simd::kAvx2:
      return run_avx2(*this, keys, version, verdicts, rule_lines);
    case Simd::kSse4:
      return Lookup<F, scan::Sse4>::run(*this, keys, version, verdicts, rule_lines);
  }
}

template void Classifier<Family::kIpv4>::lookup(std::span<const Key<Family::kIpv4>>, Version,
                                                Verdict*, const void*) const;
template void Classifier<Family::kIpv6>::lookup(std::span<const Key<Family::kIpv6>>, Version,
                                                Verdict*, const void*) const;

}  // namespace rwgate::dataplane
