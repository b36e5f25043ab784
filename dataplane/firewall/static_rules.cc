#include "dataplane/firewall/static_rules.h"

#include "dataplane/classifier/match.h"

namespace rwgate::dataplane {

StaticRules::StaticRules(std::vector<StaticRule> rules)
    : rules_(std::move(rules)),
      drops_(rules_.size()),
      nodes_(NodeStore::space_for(kMaxStaticEntries)),
      sides_{Classifiers(nodes_, rules_.size(), widest_simd()),
             Classifiers(nodes_, rules_.size(), widest_simd())} {
  for (std::uint32_t index = 0; index < rules_.size(); ++index) {
    const policy::Filter& filter = rules_[index].filter;
    const Verdict verdict({.precedence = index}, policy::RuleId{index}, ActionId{});
    for (const Direction direction : net::kDirections) {
      if (!filter.applies[direction]) {
        continue;
      }
      sides_[direction].for_both([&]<Family F>(Classifier<F>& classifier) {
        for (Match<F> match : matches_of<F>(filter)) {
          match.set(Key<F>::kContext, filter.core.prefix ? kBoth : kAccessOnly,
                    filter.access.prefix ? kBoth : kCoreOnly);
          classifier.insert({match, verdict});
        }
      });
    }
    // Nobody reads yet, so what each insertion replaced can go at once.
    nodes_.publish();
    nodes_.reclaim();
  }
}

}  // namespace rwgate::dataplane
