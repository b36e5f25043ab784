#include "diameter/watchdog.h"

#include <gtest/gtest.h>

namespace rwgate::diameter {
namespace {

using namespace std::chrono_literals;
using enum Watchdog::Action;

constexpr net::Instant kStart(1h);

TEST(Watchdog, AsksAfterTwWithJitterAndNotWhileMessagesCome) {
  for (std::uint32_t seed = 1; seed < 100; ++seed) {
    Watchdog watchdog(30s, false, kStart, seed * 1'000'003);
    EXPECT_EQ(watchdog.advance(kStart + 27999ms), kNone);
    watchdog.on_message(kStart + 27999ms);
    EXPECT_EQ(watchdog.advance(kStart + 55s), kNone);
    EXPECT_EQ(watchdog.advance(kStart + 60s), kSendRequest);
    EXPECT_TRUE(watchdog.trusts_peer());
  }
}

TEST(Watchdog, SuspectsASilentPeerAndThenCloses) {
  Watchdog watchdog(30s, false, kStart, 1);
  EXPECT_EQ(watchdog.advance(kStart + 32s), kSendRequest);
  EXPECT_EQ(watchdog.advance(kStart + 61s), kNone);
  EXPECT_TRUE(watchdog.trusts_peer());
  EXPECT_EQ(watchdog.advance(kStart + 62s), kNone);
  EXPECT_FALSE(watchdog.trusts_peer());
  EXPECT_EQ(watchdog.advance(kStart + 121s), kNone);
  EXPECT_EQ(watchdog.advance(kStart + 122s), kClose);
}

TEST(Watchdog, AnyMessageEndsTheSuspicion) {
  for (const auto hear : {&Watchdog::on_message, &Watchdog::on_answer}) {
    Watchdog watchdog(30s, false, kStart, 1);
    watchdog.advance(kStart + 32s);
    watchdog.advance(kStart + 62s);
    (watchdog.*hear)(kStart + 63s);
    EXPECT_TRUE(watchdog.trusts_peer());
    EXPECT_EQ(watchdog.advance(kStart + 90s), kNone);
    EXPECT_EQ(watchdog.advance(kStart + 122s), kSendRequest);
    EXPECT_TRUE(watchdog.trusts_peer());
  }
}

TEST(Watchdog, AfterAFailureOnlyThreeAnswersEarnTrust) {
  Watchdog watchdog(30s, true, kStart, 1);
  for (int answers = 0; answers < 3; ++answers) {
    EXPECT_EQ(watchdog.advance(kStart), kSendRequest);
    watchdog.on_message(kStart);
    EXPECT_EQ(watchdog.advance(kStart), kNone);
    EXPECT_FALSE(watchdog.trusts_peer());
    watchdog.on_answer(kStart);
    watchdog.on_answer(kStart);  // Unasked.
  }
  EXPECT_TRUE(watchdog.trusts_peer());
  EXPECT_EQ(watchdog.advance(kStart + 27s), kNone);
}

TEST(Watchdog, AfterAFailureABusyPeerIsAskedAgainAndASilentOneIsClosed) {
  Watchdog watchdog(30s, true, kStart, 1);
  EXPECT_EQ(watchdog.advance(kStart), kSendRequest);
  watchdog.on_message(kStart + 29s);
  EXPECT_EQ(watchdog.advance(kStart + 30s), kSendRequest);
  EXPECT_EQ(watchdog.advance(kStart + 60s), kNone);
  EXPECT_EQ(watchdog.advance(kStart + 120s), kClose);
}

}  // namespace
}  // namespace rwgate::diameter
