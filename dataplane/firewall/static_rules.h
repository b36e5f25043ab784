// The operator's own filters, in a classifier that never changes. The first match decides.
#pragma once

#include <span>
#include <vector>

#include "dataplane/bucket.h"
#include "dataplane/classifier/classifier.h"
#include "dataplane/firewall/settings.h"

namespace rwgate::dataplane {

class StaticRules {
 public:
  // Which of a key's addresses mean something. It takes the place of the key's context.
  enum Known : std::uint16_t { kAccessOnly, kBoth, kCoreOnly };

  explicit StaticRules(std::vector<StaticRule> rules);

  // For workers. Writes a verdict for each key, for the next two to read.
  template <Family F>
  void classify(Direction direction, std::span<const Key<F>> keys, Verdict* verdicts) const {
    sides_[direction].of<F>().lookup(keys, nodes_.version(), verdicts);
  }
  [[nodiscard]] bool denies(const Verdict& verdict) const {
    return verdict.is_of_a_rule() && rules_[static_cast<std::size_t>(verdict.rule())].denies;
  }
  [[nodiscard]] Counter& drops_by(const Verdict& verdict) const {
    return drops_[static_cast<std::size_t>(verdict.rule())];
  }

  [[nodiscard]] const std::vector<StaticRule>& rules() const { return rules_; }
  [[nodiscard]] std::uint64_t drops_of(std::size_t rule) const { return drops_[rule].read(); }

 private:
  std::vector<StaticRule> rules_;
  mutable std::vector<Counter> drops_;
  NodeStore nodes_;
  PerDirection<Classifiers> sides_;
};

}  // namespace rwgate::dataplane
