#include "policy/treatment.h"

#include <gmock/gmock.h>

namespace rwgate::policy {
namespace {

Treatment uplink_of(const Bandwidth& bandwidth) {
  return treatment_of({.qos = {.bandwidth = {bandwidth, {}}}}, {}, net::Direction::kUplink, {});
}

TEST(Treatment, AMissingBurstIsAQuarterOfASecondAndAtLeastTwoMtus) {
  EXPECT_EQ(uplink_of({.peak = {{10'000'000}}}).peak->burst.count, 312'500);
  EXPECT_EQ(uplink_of({.peak = {{1'000'000'000'000}}}).peak->burst.count, UINT32_MAX);
  const Definition fast{.qos = {.bandwidth = {{.peak = {{10'000'000}}}, {}}}};
  const QosSettings brief{.default_burst = std::chrono::milliseconds(100)};
  EXPECT_EQ(treatment_of(fast, {}, net::Direction::kUplink, brief).peak->burst.count, 125'000);
  EXPECT_EQ(uplink_of({.peak = {{64'000}}}).peak->burst.count, 3'000);
  EXPECT_EQ(uplink_of({.peak = {{64'000}}, .peak_burst = {{200}}}).peak->burst.count, 200);
  const Definition slow{.qos = {.bandwidth = {{.peak = {{64'000}}}, {}}}};
  EXPECT_EQ(treatment_of(slow, {}, net::Direction::kUplink, {.mtu = {9000}}).peak->burst.count,
            18'000);
}

TEST(Treatment, TheCommittedRateIsInOctets) {
  EXPECT_EQ(uplink_of({.committed = {{1'000'000}}}).committed,
            (TokenBucket{{8'000'000}, {250'000}}));
}

TEST(Treatment, TheMarkIsTheRulesOwnThenTheClassTablesThenNone) {
  const QosSettings settings{.class_marks = {{1, net::Dscp{46}}}};
  const auto mark = [&](const Qos& qos) {
    return treatment_of({.qos = qos}, {}, net::Direction::kUplink, settings).mark;
  };
  EXPECT_EQ(mark({.qos_class = 1, .dscp = net::Dscp{10}}), net::Dscp{10});
  EXPECT_EQ(mark({.qos_class = 1}), net::Dscp{46});
  EXPECT_EQ(mark({.qos_class = 2}), std::nullopt);
  EXPECT_EQ(mark({}), std::nullopt);
}

TEST(Treatment, YellowRaisesTheDropPrecedenceOrLeavesTheClass) {
  const std::map<int, int> assured{{10, 12}, {12, 14}, {14, 14}, {18, 20}, {20, 22}, {22, 22},
                                   {26, 28}, {28, 30}, {30, 30}, {34, 36}, {36, 38}, {38, 38}};
  for (int code = 0; code < 64; ++code) {
    const bool is_assured = assured.contains(code);
    const auto green = static_cast<net::Dscp>(code);
    EXPECT_EQ(static_cast<int>(yellow_mark(green, net::Dscp{1})),
              is_assured ? assured.at(code) : 1);
    EXPECT_EQ(static_cast<int>(yellow_mark(green, std::nullopt)),
              is_assured ? assured.at(code) : code);
  }
}

}  // namespace
}  // namespace rwgate::policy
