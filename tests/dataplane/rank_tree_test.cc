// Entries that no window separates, through the classifier that holds them.

#include <gmock/gmock.h>

#include <random>

#include "dataplane/classifier/classifier.h"

namespace rwgate::test {
namespace {

using dataplane::Entry;
using dataplane::Verdict;
using net::Family;

constexpr unsigned kMiddle = 1 << 15;

template <Family F>
Entry<F> on_ports(unsigned first, unsigned last, std::uint64_t serial) {
  Entry<F> entry{.verdict = {{.serial = serial}, {}, dataplane::ActionId{1}}};
  entry.match.set(net::Key<F>::kAccessPort, static_cast<std::uint16_t>(first),
                  static_cast<std::uint16_t>(last));
  return entry;
}

template <Family F>
std::vector<Verdict> matching(const std::vector<Entry<F>>& entries, unsigned port) {
  constexpr std::size_t kLane = net::Key<F>::kAccessPort;
  std::vector<Verdict> verdicts;
  for (const auto& [match, verdict] : entries) {
    if (port - match.low.lanes[kLane] <= match.span.lanes[kLane]) {
      verdicts.push_back(verdict);
    }
  }
  std::ranges::sort(verdicts, std::less<>{});
  return verdicts;
}

template <Family F>
class Trial {
 public:
  explicit Trial(dataplane::Simd simd) : classifier_(store_, 16, simd) {}

  // Most are nested, some share a match or a verdict, and some are there for a window to separate.
  void insert(unsigned separable_in_eight) {
    const unsigned reach = 1 + below(3000);
    entries_.push_back(below(8) < separable_in_eight
                           ? on_ports<F>(kMiddle + reach, kMiddle + reach, below(3000))
                           : on_ports<F>(kMiddle - reach, kMiddle + reach, reach / 2 + below(50)));
    classifier_.insert(entries_.back());
  }

  void erase() {
    std::swap(entries_[below(entries_.size())], entries_.back());
    classifier_.erase(entries_.back());
    entries_.pop_back();
  }

  // Readers at the new version and at the one before it must each see their own.
  void publish_and_compare() {
    store_.publish();
    for (int probe = 0; probe < 3; ++probe) {
      const unsigned port = kMiddle - 3100 + below(6200);
      net::Key<F> key{};
      key.lanes[net::Key<F>::kAccessPort] = static_cast<std::uint16_t>(port);
      ASSERT_EQ(classifier_.all_matches(key), matching(entries_, port));
      for (const unsigned age : {0U, 1U}) {
        const std::vector<Verdict> all = matching(age == 0 ? entries_ : published_, port);
        Verdict found{};
        classifier_.lookup({&key, 1}, store_.version() - age, &found);
        ASSERT_EQ(found, all.empty() ? Verdict::no_match() : all.front());
      }
    }
    published_ = entries_;
    store_.reclaim();
  }

  void run() {
    for (unsigned step = 1; step == 1 || !entries_.empty(); ++step) {
      if (step < 3000) {
        insert(step < 2200 ? 0 : 7);
      }
      if (step % 4 == 0 || step >= 3000) {
        erase();
      }
      if (step % 100 == 0 || entries_.empty()) {
        publish_and_compare();
      }
    }
    store_.reclaim();  // Tombstones take a second round.
    EXPECT_EQ(store_.bytes_in_use(), 0);
  }

 private:
  unsigned below(std::size_t limit) { return static_cast<unsigned>(random_() % limit); }

  std::mt19937 random_{1};
  dataplane::NodeStore store_{64 << 20};
  dataplane::Classifier<F> classifier_;
  std::vector<Entry<F>> entries_;
  std::vector<Entry<F>> published_;
};

TEST(RankTree, AgreesWithAListUnderRandomChanges) {
  Trial<Family::kIpv4>(dataplane::Simd::kSse4).run();
  Trial<Family::kIpv4>(dataplane::widest_simd()).run();
  Trial<Family::kIpv6>(dataplane::widest_simd()).run();
}

// A change retires what it replaces, so that is a measure of its cost that needs no clock.
TEST(RankTree, TenTimesTheNestedRangesRewriteAboutTenTimesAsMuch) {
  const auto retired_by = [](unsigned count) {
    dataplane::NodeStore store(64 << 20);
    dataplane::Classifier<Family::kIpv4> classifier(store, 16, dataplane::widest_simd());
    std::size_t retired = 0;
    for (unsigned index = 1; index <= count; ++index) {
      classifier.insert(on_ports<Family::kIpv4>(kMiddle - index, kMiddle + index, index));
      store.publish();
      retired += store.bytes_awaiting_reclaim();
      store.reclaim();
    }
    return retired;
  };
  EXPECT_LT(retired_by(5000), 16 * retired_by(500));
}

}  // namespace
}  // namespace rwgate::test
