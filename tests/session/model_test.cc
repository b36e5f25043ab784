// Two PD-PEs do at random what ordinary ones do, to a gateway with a real store and pipeline. After
// each step, packets must meet the gates that the model has.

#include "tests/session/model.h"

#include <fmt/format.h>

#include <random>

#include "tests/support/life.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;

constexpr int kSteps = 500;
constexpr std::uint32_t kFull = 4041;
const std::string kNoState = avp(277, u32(1));

enum class SubscriberKind { kStateful, kStateless, kPull };

// A subscriber, who has at most one session at a time.
struct Subscriber {
  SubscriberKind kind;
  std::uint8_t number;
  std::optional<model::Session> session;
  std::uint32_t pir_number = 0;
  std::string last_pir;  // Its AVPs.
  std::uint32_t last_result = 0;

  [[nodiscard]] std::string host() const { return fmt::format("10.0.0.{}", number); }
  [[nodiscard]] std::string address() const { return u32(0x0a000000U + number); }
};

struct Request {
  Subscriber* subscriber;
  std::uint32_t type;  // As PI-Request-Type has it.
  diameter::Message message;
  model::Decision decision;
  bool is_faulty = false;
};

struct Unanswered {
  SentCcr ccr;
  model::Time time;
  bool is_awaited = true;  // Or else an answer to it is late.
};

std::string encode(const model::Decision& decision, const Subscriber& subscriber) {
  const auto all = [](std::uint32_t code, const model::Names& names) {
    std::string avps;
    for (const std::string& name : names) {
      avps += gx(code, name);
    }
    return avps;
  };
  std::string installs = all(1005, decision.activations) + all(1004, decision.group_activations);
  for (const auto& [name, is_open] : decision.gates) {
    installs += definition(
        name, flow(fmt::format("permit both 17 from {} to any {}", subscriber.host(),
                               model::kDynamic.at(name))) +
                  gx(511, u32(is_open ? 2 : 3)) + (name == "metered" ? gx(1007, u32(1)) : "") +
                  (name == "bound" ? binding({end_of(subscriber.host(), 4000)}) : ""));
  }
  return install(installs) +
         gx(1002, all(1005, decision.removals) + all(1004, decision.group_removals)) +
         (decision.lifetime ? lifetime(static_cast<std::uint32_t>(decision.lifetime->count()))
                            : "");
}

class Play {
 public:
  explicit Play(unsigned seed) : random_(seed) {
    world_.gateway = with_pools({20000, 29999});
    for (const auto& [name, port] : model::kPredefined) {
      world_.gateway.policy.catalogue.rules[name] =
          rule("", {fmt::format("permit both 17 from assigned to any {}", port)}).definition;
    }
    world_.gateway.policy.catalogue.groups = model::kGroups;
    world_.settings.ccr.fails_over = seed % 4 != 3;
    world_.store_size = 1 << 20;
    world_.peers[0].state_id = 1;
    world_.peers.push_back(world_.peers[0]);
    world_.peers[1].party.host = "other.example.net";
    life_.emplace(world_);
  }

  void step() {
    using Action = void (Play::*)();
    static const std::vector<Action> kActions{
        &Play::decide,       &Play::answer_any,    &Play::repeat,      &Play::repeat_last_pir,
        &Play::attach,       &Play::let_time_pass, &Play::toggle_peer, &Play::restart_pdpe,
        &Play::fill_or_free, &Play::restart};
    std::discrete_distribution<std::size_t> weights{34, 30, 4, 4, 5, 8, 6, 2, 2, 4};
    (this->*kActions[weights(random_)])();
    wait(1ms);
    compare();
  }

  // Both PD-PEs come back, and have forgotten everything.
  void expect_no_orphans() {
    for (diameter::PeerStatus& peer : world_.peers) {
      peer.is_open = true;
      ++peer.state_id;
    }
    for (int round = 0; round < 100; ++round) {
      for (wait(1s); !unanswered_.empty(); wait(1ms)) {
        answer(0, 5002);
      }
    }
    compare();
    for (const Subscriber& subscriber : subscribers_) {
      EXPECT_TRUE(subscriber.kind == SubscriberKind::kStateless || !subscriber.session)
          << subscriber.host();
    }
    EXPECT_EQ(life_->agent.request_queue().waiting(), 0);
  }

  std::vector<std::string> story;
  std::map<std::string, int> seen;  // How often each hard case came up.

 private:
  bool chance(unsigned percent) { return random_() % 100 < percent; }
  auto& any_of(auto& items) { return *std::next(items.begin(), random_() % items.size()); }
  [[nodiscard]] bool has_trouble() { return life_->agent.sessions().trouble().has_value(); }

  void compare() {
    for (const Subscriber& subscriber : subscribers_) {
      for (const auto* const rules : {&model::kDynamic, &model::kPredefined}) {
        for (const auto& [name, port] : *rules) {
          EXPECT_EQ(life_->up(subscriber.host(), port),
                    subscriber.session.value_or(model::Session{}).fate(name))
              << subscriber.host() << ", rule " << name;
        }
      }
    }
  }

  void wait(model::Time time) {
    now_ += time;
    life_->agent.look_at_peers(life_->gateway.now());
    life_->wait(time);
    for (Subscriber& subscriber : subscribers_) {
      if (subscriber.session && subscriber.session->expiry <= now_) {
        subscriber.session.reset();
        ++seen["expiry"];
      }
    }
    for (Unanswered& each : unanswered_) {
      each.is_awaited &= now_ < each.time + 5s && world_.peers[each.ccr.peer].is_open;
    }
    for (const SentCcr& ccr : std::exchange(life_->sent, {})) {
      for (Unanswered& earlier : unanswered_) {
        earlier.is_awaited &= earlier.ccr.session() != ccr.session();
      }
      EXPECT_TRUE(world_.peers[ccr.peer].is_open);
      unanswered_.push_back({ccr, now_});
    }
    while (unanswered_.size() > 12 && !unanswered_.front().is_awaited) {
      unanswered_.pop_front();
    }
  }

  model::Decision any_decision() {
    model::Decision decision;
    const auto maybe = [&](unsigned percent, model::Names& names, const auto& from) {
      if (chance(percent)) {
        names.push_back(any_of(from).first);
      }
    };
    maybe(20, decision.removals, model::kDynamic);
    maybe(25, decision.removals, model::kPredefined);
    maybe(10, decision.group_removals, model::kGroups);
    maybe(10, decision.activations, model::kPredefined);
    maybe(25, decision.group_activations, model::kGroups);
    while (chance(45)) {
      decision.gates[any_of(model::kDynamic).first] = chance(60);
    }
    if (chance(20)) {
      decision.lifetime = std::chrono::seconds(5 + random_() % 60);
    }
    return decision;
  }

  [[nodiscard]] std::string head(const std::string& id, std::size_t peer) const {
    return avp(263, id) + avp(258, u32(16777256)) + avp(264, world_.peers[peer].party.host) +
           avp(296, "example.net") + avp(283, "example.net") + avp(293, kSelf.host);
  }

  Request any_request(Subscriber& subscriber, std::size_t peer) {
    const bool is_stateless = subscriber.kind == SubscriberKind::kStateless;
    std::string id = subscriber.session ? subscriber.session->id : fmt::format("s{}", ++last_id_);
    id = is_stateless ? fmt::format("any{}", random_() % 2) : id;
    std::uint32_t type = chance(8) ? 3 : 2;
    type = !subscriber.session || chance(8) ? 1 : type;
    const model::Decision decision = type == 3 ? model::Decision{} : any_decision();
    const bool is_faulty = type == 2 && chance(5);
    // All share their first Class, which must not mix them up.
    std::string avps = (is_stateless ? kNoState : "") + avp(25, "x") + avp(25, subscriber.host()) +
                       avp(8, subscriber.address()) + encode(decision, subscriber) +
                       (is_faulty ? install(gx(1005, "unknown")) : "") +
                       (chance(30) ? trigger(10) : "");
    std::uint32_t command = 315;
    if (type == 1 || is_stateless || chance(40)) {
      subscriber.pir_number += chance(50) ? 1 : 0;
      avps += itu(1010, u32(type)) + itu(1011, u32(subscriber.pir_number));
    } else {
      command = type == 3 ? 274 : 258;
      avps += type == 3 ? "" : avp(285, u32(0));
    }
    return {&subscriber, type, message(command, head(id, peer) + avps), decision, is_faulty};
  }

  void decide() { send_batch({}); }

  // Requests for a few subscribers, and then `extra`, share one commit. Returns the last result.
  std::uint32_t send_batch(const std::optional<diameter::Message>& extra) {
    const std::size_t peer = chance(75) ? 0 : 1;
    std::vector<Request> requests;
    std::vector<diameter::Message> messages;
    for (Subscriber& subscriber : subscribers_) {
      if (world_.peers[peer].is_open && chance(25) &&
          (subscriber.session || subscriber.kind != SubscriberKind::kPull)) {
        messages.push_back(requests.emplace_back(any_request(subscriber, peer)).message);
      }
    }
    if (extra) {
      messages.push_back(*extra);
    }
    const bool had_trouble = has_trouble();
    const std::vector<diameter::Message> answers = life_->ask_all(messages, peer);
    seen["undo"] += !had_trouble && has_trouble() && !requests.empty() ? 1 : 0;
    for (std::size_t index = 0; index < requests.size(); ++index) {
      take(requests[index], peer, answers[index].result().code);
    }
    return answers.empty() ? 0 : answers.back().result().code;
  }

  void take(const Request& request, std::size_t peer, std::uint32_t result) {
    Subscriber& subscriber = *request.subscriber;
    const std::string avps(request.message.octets().substr(20));
    story.push_back(fmt::format("{} of type {} for {} from peer {}: {}", request.message.name(),
                                request.type, subscriber.host(), peer, result));
    if (subscriber.session && avps == subscriber.last_pir) {
      EXPECT_EQ(result, subscriber.last_result);
      return;
    }
    const bool must_apply =
        subscriber.session && !request.is_faulty && request.decision.only_refreshes_or_removes();
    seen["removal in a full store"] += must_apply && has_trouble() ? 1 : 0;
    if (result == kFull && has_trouble() && !must_apply) {
      return;
    }
    EXPECT_EQ(result, request.is_faulty ? 5142 : 2001);
    answered_.emplace_back(request.message, result, now_);
    if (!subscriber.session) {
      subscriber.session = {life_->agent.dialogs()
                                .find_by_address(16777256, *net::Address::parse(subscriber.host()))
                                ->id};
      subscriber.last_pir.clear();
    }
    if (request.message.name() == "PIR") {
      subscriber.last_pir = avps;
      subscriber.last_result = result;
    }
    if (request.type == 3) {
      subscriber.session.reset();
    } else if (!request.is_faulty) {
      subscriber.session->apply(request.decision, peer, now_);
    }
  }

  void repeat() {
    std::erase_if(answered_, [this](const auto& each) { return std::get<2>(each) + 3min < now_; });
    if (!answered_.empty()) {
      const auto& [request, result, time] = any_of(answered_);
      story.emplace_back("a retransmission");
      EXPECT_EQ(life_->code(request), result);
      ++seen["retransmission"];
    }
  }

  // With a new End-to-End id.
  void repeat_last_pir() {
    if (const Subscriber& subscriber = any_of(subscribers_);
        subscriber.session && !subscriber.last_pir.empty()) {
      story.push_back("the last PIR again for " + subscriber.host());
      EXPECT_EQ(life_->code(message(315, subscriber.last_pir)), subscriber.last_result);
      ++seen["repeated PIR"];
    }
  }

  void attach() {
    if (const Subscriber& subscriber = subscribers_[4 + random_() % 2]; !subscriber.session) {
      story.push_back("attach " + subscriber.host());
      const auto begun = life_->pull.attach(
          {.subscriber = {net::Prefix::parse(subscriber.host())}}, [](const session::Outcome&) {},
          life_->gateway.now());
      EXPECT_EQ(begun.has_value(), !has_trouble());
    }
  }

  void answer_any() {
    constexpr std::array kResults{2001, 2001, 2001, 2001, 2001, 2001,
                                  3004, 3004, 3003, 5002, 5003, 5012};
    if (!unanswered_.empty()) {
      // Mostly a recent one, since the old ones are late.
      const std::size_t back =
          random_() % (chance(80) ? 2 : unanswered_.size()) % unanswered_.size();
      answer(unanswered_.size() - 1 - back, any_of(kResults));
    }
  }

  void answer(std::size_t index, std::uint32_t result) {
    const Unanswered chosen = unanswered_.at(index);
    unanswered_.erase(unanswered_.begin() + static_cast<std::ptrdiff_t>(index));
    const SentCcr& ccr = chosen.ccr;
    Subscriber& subscriber =
        subscribers_.at(static_cast<std::size_t>(ccr.avps().text({8}).value().back() - 1));
    const model::Decision decision = any_decision();
    const bool is_unreadable = chance(10);
    story.push_back(fmt::format("{} answer {} to {} for {} from peer {}{}",
                                chosen.is_awaited ? "an" : "a late", result, ccr.summary(),
                                subscriber.host(), ccr.peer, is_unreadable ? ", unreadable" : ""));
    const bool had_trouble = has_trouble();
    life_->answer(ccr, encode(decision, subscriber) + (is_unreadable ? avp(99999, "x") : ""),
                  result);
    seen["late answer"] += chosen.is_awaited ? 0 : 1;
    // An answer that the store has no room for is undone, and asked for again.
    if (!chosen.is_awaited || had_trouble != has_trouble()) {
      return;
    }
    const bool is_granted = result == 2001 && !is_unreadable;
    if (is_granted && ccr.summary() == "I0") {
      subscriber.session = {ccr.session()};
      subscriber.last_pir.clear();
      ++seen["pull"];
    }
    if (!subscriber.session || subscriber.session->id != ccr.session()) {
      return;
    }
    const bool is_owner = subscriber.session->owner == ccr.peer;
    const bool ends =
        result == 5002 || (result == 5003 && subscriber.kind == SubscriberKind::kPull);
    seen["refusal by another PD-PE"] += ends && !is_owner ? 1 : 0;
    if (is_granted) {
      subscriber.session->apply(decision, ccr.peer, now_);
    } else if (ends && is_owner) {
      subscriber.session.reset();
    }
  }

  void let_time_pass() {
    const model::Time time(random_() % (chance(20) ? 30'000 : 2'000));
    story.push_back(fmt::format("{} ms pass", time.count()));
    wait(time);
  }

  void toggle_peer() {
    diameter::PeerStatus& peer = any_of(world_.peers);
    peer.is_open = !peer.is_open || chance(40);
    story.push_back(peer.party.host + (peer.is_open ? " is there" : " is away"));
  }

  void restart_pdpe() {
    story.emplace_back("a PD-PE restarts");
    ++any_of(world_.peers).state_id;
  }

  void fill_or_free() {
    const auto ballast = [](int number, std::uint32_t type) {
      return pir("any", kNoState + avp(25, std::to_string(number) + std::string(8000, 'x')), type,
                 type);
    };
    story.emplace_back(ballast_ == 0 ? "the store fills" : "the store is freed");
    if (ballast_ != 0) {
      for (; ballast_ > 0; --ballast_) {
        EXPECT_EQ(life_->code(ballast(ballast_, 3)), 2001);
      }
      wait(1s);
      EXPECT_FALSE(has_trouble());
      return;
    }
    while (ballast_ < 110 && life_->code(ballast(ballast_ + 1, 1)) == 2001) {
      ++ballast_;
    }
    // The commit that no longer fits has other requests in it too.
    for (wait(1ms); send_batch(ballast(ballast_ + 1, 1)) == 2001; wait(1ms)) {
      ++ballast_;
    }
  }

  void restart() {
    const bool is_clean = chance(30);
    const auto step = std::chrono::hours(static_cast<int>(random_() % 3) - 1);
    const model::Time away(random_() % 3000);
    story.push_back(fmt::format("the clock steps by {} h; {}", step.count(),
                                is_clean ? "a restart" : "a kill"));
    seen["restart with a full store"] += has_trouble() ? 1 : 0;
    world_.wall += step;
    wait(1ms);
    if (is_clean) {
      life_->persistence.close(life_->now());
    }
    life_.reset();
    chance(30) ? world_.reboot(away) : world_.pass(away);
    now_ += away;
    life_.emplace(world_);
    unanswered_.clear();
    answered_.clear();
  }

  std::mt19937 random_;
  World world_;
  std::optional<Life> life_;
  model::Time now_{};
  std::vector<Subscriber> subscribers_{
      {SubscriberKind::kStateful, 1},  {SubscriberKind::kStateful, 2},
      {SubscriberKind::kStateless, 3}, {SubscriberKind::kStateless, 4},
      {SubscriberKind::kPull, 5},      {SubscriberKind::kPull, 6}};
  std::deque<Unanswered> unanswered_;
  std::vector<std::tuple<diameter::Message, std::uint32_t, model::Time>> answered_;
  int last_id_ = 0;
  int ballast_ = 0;
};

TEST(Model, TheGatesFollowItThroughRepeatsOutagesAFullStoreAndRestarts) {
  std::map<std::string, int> seen;
  for (unsigned seed = 0; seed < model_seeds(8); ++seed) {
    Play play(seed);
    int step = 0;
    for (; step < kSteps && !HasFailure(); ++step) {
      play.step();
    }
    if (!HasFailure()) {
      play.expect_no_orphans();
    }
    const auto last = std::span(play.story).last(std::min<std::size_t>(play.story.size(), 30));
    ASSERT_FALSE(HasFailure()) << fmt::format("seed {}, step {}, after:\n{}", seed, step,
                                              fmt::join(last, "\n"));
    for (const auto& [what, count] : play.seen) {
      seen[what] += count;
    }
  }
  // A play that never meets the hard cases proves nothing.
  EXPECT_THAT(seen, testing::AllOf(testing::SizeIs(9),
                                   testing::Each(testing::Pair(testing::_, testing::Ge(3)))));
}

}  // namespace
}  // namespace rwgate::test
