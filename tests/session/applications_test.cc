// A second application beside Rw, made of nothing but what session/ offers.

#include "tests/support/life.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

constexpr std::uint32_t kOther = 16777999;

// Any request opens a gate for 10.7.0.1 for a minute. The end of a session is told in an ASR.
class Turnstile final : public session::SessionApplication {
 public:
  explicit Turnstile(session::Agent& agent) : agent_(agent) { agent.add(*this); }

  [[nodiscard]] std::uint32_t id() const override { return kOther; }

  std::optional<diameter::Message> on_request(const diameter::Message& request, std::size_t peer,
                                              net::Instant now) override {
    if (hesitates) {
      return std::nullopt;
    }
    const session::Terms terms{
        .sender = {"pdpe.example.net", "example.net"}, .peer = peer, .lifetime = 60};
    const auto opened = agent_.sessions().open(
        kOther, std::string(request.avps().text({263}).value()),
        {.installs = {rule("r", {"permit in 17 from 10.7.0.1 to any"})}}, terms, nullptr, now);
    return opened ? refuse(request, {2001}, "")
                  : refuse(request, result_for_full_store(request), "");
  }
  [[nodiscard]] diameter::Message refuse(const diameter::Message& request, diameter::Result result,
                                         std::string /*reason*/) const override {
    return diameter::make_answer(request, agent_.settings().self, {result});
  }
  [[nodiscard]] diameter::Result result_for_full_store(
      const diameter::Message& /*request*/) const override {
    return {4999};
  }

  [[nodiscard]] std::vector<session::OwedRequest> requests_for(
      const session::Dialog& dialog, const session::Report& /*report*/,
      session::OwedRequest request) const override {
    request.command = diameter::Command::kAbortSession;
    request.avps = avp(263, dialog.id);
    return {request};
  }
  [[nodiscard]] diameter::Message compose(const session::Dialog& /*dialog*/,
                                          const session::OwedRequest& request,
                                          const session::Delivery& /*delivery*/) const override {
    return message(static_cast<std::uint32_t>(request.command), request.avps, 0xc0, kOther);
  }
  session::Outcome::Kind on_finished(const session::FinishedRequest& finished,
                                     net::Instant /*now*/) override {
    results.push_back(finished.answer ? finished.answer->result().code : 0);
    return session::Outcome::Kind::kEnded;
  }

  void on_timer(session::Dialog& /*dialog*/, session::Timer /*timer*/,
                net::Instant /*now*/) override {}
  void on_restored(session::Dialog& /*dialog*/, net::Instant /*now*/) override { ++restored; }
  void release(session::Dialog& dialog, net::Instant now) override {
    agent_.sessions().end(dialog, session::TerminationCause::kAdministrative, now);
  }

  bool hesitates = false;
  int restored = 0;
  std::vector<std::uint32_t> results;

 private:
  session::Agent& agent_;
};

class Applications : public testing::Test {
 protected:
  Applications() {
    world.peers[0].offered.push_back(kOther);
    world.other_application = [this](session::Agent& agent) {
      auto made = std::make_unique<Turnstile>(agent);
      turnstile = made.get();
      return made;
    };
  }

  static diameter::Message opening() { return message(265, avp(263, "t"), 0xc0, kOther); }

  World world;
  Turnstile* turnstile = nullptr;
};

TEST_F(Applications, ASessionAndWhatItOwesComeBackToTheirOwnApplication) {
  EXPECT_EQ(Life(world).code(opening()), 2001);
  {
    Life life(world);
    EXPECT_EQ(turnstile->restored, 1);
    EXPECT_EQ(life.up("10.7.0.1", 1), "pass");
    life.wait(65s);
    EXPECT_EQ(life.up("10.7.0.1", 1), "no_rule");
  }
  Life life(world);
  life.wait();
  const SentCcr owed = life.sent.at(0);
  EXPECT_EQ(owed.message.header().command, diameter::Command::kAbortSession);
  EXPECT_EQ(owed.message.header().application, kOther);
  EXPECT_EQ(owed.session(), "t");
  life.answer(owed);
  EXPECT_THAT(turnstile->results, testing::ElementsAre(2001));
}

TEST_F(Applications, OneCannotReachAnothersSession) {
  Life life(world);
  life.code(opening());
  EXPECT_EQ(life.code(rar("t", removal("r"))), 5002);
  EXPECT_EQ(life.code(asr("t")), 5002);
  EXPECT_EQ(life.code(pir("t", removal("r"))), 5012);
  EXPECT_EQ(life.up("10.7.0.1", 1), "pass");
}

TEST_F(Applications, ARequestThatIsPutOffIsAnsweredLaterOrElseAsBusy) {
  Life life(world);
  const std::array<diameter::Event, 1> request{
      diameter::RequestArrived{opening(), 0, {}, life.gateway.now()}};
  turnstile->hesitates = true;
  EXPECT_FALSE(life.persistence.serve(request, life.now()).at(0));
  life.wait(2s);
  turnstile->hesitates = false;
  EXPECT_EQ(life.persistence.serve(request, life.now()).at(0).value().result().code, 2001);
  life.wait(2s);
  turnstile->hesitates = true;
  EXPECT_EQ(life.persistence.serve(request, life.now()).at(0).value().result().code, 3004);
}

TEST_F(Applications, AStoreWithASessionOfAnUnknownOneIsNamedAndKept) {
  Life(world).code(opening());
  const auto maker = std::exchange(world.other_application, nullptr);
  EXPECT_THAT([&] { Life refused(world); },
              testing::ThrowsMessage<store::Unusable>(HasSubstr("application 16777999")));
  world.other_application = maker;
  EXPECT_EQ(Life(world).up("10.7.0.1", 1), "pass");
}

}  // namespace
}  // namespace rwgate::test
