// A client of all five interfaces reserves at random, with repeats, outages, a full store and
// restarts. After each step the gates and the bookings must be those of a simple model.

#include <fmt/format.h>

#include <random>

#include "tests/reservation/client.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using Time = std::chrono::milliseconds;

constexpr std::uint32_t kOff = 3;  // Flow-Status, in which 0 to 2 open gates.
constexpr std::uint32_t kGone = 4;

struct Values {
  std::optional<std::uint32_t> status;
  std::optional<std::uint32_t> rate;

  [[nodiscard]] Values over(const Values& older) const {
    return {status ? status : older.status, rate ? rate : older.rate};
  }
  [[nodiscard]] std::string encoded() const {
    return (status ? gx(511, u32(*status)) : "") + (rate ? rates(*rate) : "");
  }
};

// A session by the manual alone. It has one component, and flow n is for port n.
struct Call {
  std::string id;
  Values common;
  std::map<std::uint16_t, Values> flows;
  std::optional<std::uint32_t> lifetime;
  Time expiry = Time::max();

  void amend(const Values& given, const std::map<std::uint16_t, Values>& named,
             std::uint32_t usual) {
    common = Values{given.status == kGone ? std::nullopt : given.status, given.rate}.over(common);
    for (const auto& [number, own] : named) {
      flows.emplace(number, common.over({usual}));
    }
    for (auto& [number, values] : flows) {
      values = (named.contains(number) ? named.at(number) : Values{}).over(given).over(values);
    }
    std::erase_if(flows, [](const auto& each) { return each.second.status == kGone; });
    common = given.status == kGone && flows.empty() ? Values{} : common;
  }

  [[nodiscard]] std::uint64_t booked() const {
    std::uint64_t sum = 0;
    for (const auto& [number, values] : flows) {
      sum += values.rate.value_or(0);
    }
    return sum;
  }

  [[nodiscard]] std::string gates(std::uint16_t port) const {
    constexpr std::array kFates{"pass gate_closed", "gate_closed pass", "pass pass",
                                "gate_closed gate_closed"};
    return flows.contains(port) ? kFates.at(*flows.at(port).status) : "no_rule no_rule";
  }
};

class RandomClient : Site {
 public:
  explicit RandomClient(unsigned seed) : random_(seed) { world.store_size = 512 << 10; }

  void step() {
    const std::uint32_t interface = kAllInterfaces.at(random_() % kAllInterfaces.size());
    using Action = void (RandomClient::*)(std::uint32_t);
    constexpr std::array<Action, 8> kActions{
        &RandomClient::reserve,      &RandomClient::refresh, &RandomClient::terminate,
        &RandomClient::abort,        &RandomClient::repeat,  &RandomClient::let_time_pass,
        &RandomClient::fill_or_free, &RandomClient::kill};
    std::discrete_distribution<std::size_t> weights{55, 8, 6, 3, 6, 12, 3, 5};
    (this->*kActions[weights(random_)])(interface);
    wait(20ms);
    EXPECT_EQ(booked(), booked_in_model());
    for (const std::uint32_t each : kAllInterfaces) {
      for (std::uint16_t port = 1; port <= 3; ++port) {
        const bool has_gates = calls_.contains(each) && each != kRt && each != kGq;
        EXPECT_EQ(gates(port, phone_of(each)), (has_gates ? calls_.at(each) : Call{}).gates(port))
            << each;
      }
    }
  }

  std::map<std::string, int> seen;  // How often each hard case came up.

 private:
  static std::string phone_of(std::uint32_t interface) {
    return fmt::format("10.0.0.{}", interface % 256);
  }
  bool chance(unsigned percent) { return random_() % 100 < percent; }
  bool has_trouble() { return life().agent.sessions().trouble().has_value(); }

  [[nodiscard]] std::uint64_t booked_in_model() const {
    std::uint64_t sum = 0;
    for (const auto& [interface, call] : calls_) {
      sum += call.booked();
    }
    return sum;
  }

  void wait(Time time) {
    now_ += time;
    notices(time);
    seen["expiry"] += static_cast<int>(
        std::erase_if(calls_, [this](const auto& each) { return each.second.expiry <= now_; }));
  }

  Values any_values(bool may_remove) {
    const auto status = static_cast<std::uint32_t>(random_() % (may_remove ? 5 : 4));
    const auto rate = static_cast<std::uint32_t>(50'000 + random_() % 150'000);
    return {chance(40) ? std::optional(status) : std::nullopt,
            chance(50) ? std::optional(rate) : std::nullopt};
  }

  void reserve(std::uint32_t interface) {
    const bool is_new = !calls_.contains(interface);
    const Call before = is_new ? Call{std::to_string(++last_id_)} : calls_.at(interface);
    const Values given = any_values(!is_new);
    std::map<std::uint16_t, Values> named;
    do {
      named[static_cast<std::uint16_t>(1 + random_() % 3)] = any_values(!is_new);
    } while (chance(40));
    std::string members = given.encoded();
    for (const auto& [port, values] : named) {
      members += sub(port, filters(port, phone_of(interface)) + values.encoded());
    }
    const bool has_two_phases = interface == kRt || interface == kRr;
    Call after = before;
    after.amend(given, named, has_two_phases ? kOff : 2);
    const bool revokes = has_two_phases && std::ranges::any_of(after.flows, [&](const auto& each) {
                           const auto old = before.flows.find(each.first);
                           return old != before.flows.end() && old->second.status != kOff &&
                                  each.second.status == kOff;
                         });
    const bool fits = booked_in_model() - before.booked() + after.booked() <= 1'000'000;
    seen["revoked commit"] += revokes ? 1 : 0;
    seen["no room"] += fits ? 0 : 1;
    send(interface, after, kAlice + component(1, members), fits && !revokes);
  }

  void refresh(std::uint32_t interface) {
    if (calls_.contains(interface)) {
      seen["refresh in a full store"] += has_trouble() ? 1 : 0;
      EXPECT_TRUE(send(interface, calls_.at(interface), "", true));
    }
  }

  bool send(std::uint32_t interface, Call after, std::string avps, bool is_due) {
    if (chance(30)) {
      after.lifetime = 5 + random_() % 60;
      avps += lifetime(*after.lifetime);
    }
    const diameter::Message request = aar(interface, after.id, avps);
    const bool is_granted = code(request) == "2001";
    EXPECT_TRUE(is_granted == is_due || (!is_granted && has_trouble()));
    if (is_granted) {
      after.lifetime = interface == kGq ? after.lifetime.value_or(3600) : after.lifetime;
      after.expiry =
          after.lifetime ? now_ + std::chrono::seconds(*after.lifetime + 5) : Time::max();
      calls_.insert_or_assign(interface, after);
      granted_.emplace_back(request, now_);
    }
    return is_granted;
  }

  void terminate(std::uint32_t interface) {
    if (const auto call = calls_.extract(interface)) {
      EXPECT_EQ(code(str(interface, call.mapped().id)), "2001");
    }
  }

  void abort(std::uint32_t interface) {
    if (const auto call = calls_.extract(interface)) {
      release(call.mapped().id);
      wait({});
      if (chance(50)) {
        kill(interface);
      }
      EXPECT_NE(code(aar(interface, call.mapped().id, kAlice + voice(1))), "2001");
      ++seen["refresh after a release"];
    }
  }

  void repeat(std::uint32_t /*interface*/) {
    std::erase_if(granted_, [this](const auto& each) { return each.second + 3min < now_; });
    if (!granted_.empty()) {
      EXPECT_EQ(code(granted_[random_() % granted_.size()].first), "2001");
      ++seen["retransmission"];
    }
  }

  void let_time_pass(std::uint32_t /*interface*/) {
    world.peers[0].is_open = chance(70);
    wait(Time(random_() % 20'000));
  }

  void fill_or_free(std::uint32_t /*interface*/) {
    if (!std::exchange(is_full_, !is_full_)) {
      return fill_store();
    }
    for (int number = 0; life().code(asr(fmt::format("ballast {}", number))) == 2001; ++number) {
    }
    wait(1s);
  }

  void kill(std::uint32_t /*interface*/) {
    restart();
    granted_.clear();
  }

  std::mt19937 random_;
  std::map<std::uint32_t, Call> calls_;  // By interface.
  std::vector<std::pair<diameter::Message, Time>> granted_;
  Time now_{};
  int last_id_ = 0;
  bool is_full_ = false;
};

TEST(Model, ReservationsFollowItThroughRepeatsOutagesAFullStoreAndRestarts) {
  std::map<std::string, int> seen;
  for (unsigned seed = 0; seed < model_seeds(6); ++seed) {
    RandomClient client(seed);
    for (int step = 0; step < 400; ++step) {
      client.step();
      ASSERT_FALSE(HasFailure()) << "seed " << seed << ", step " << step;
    }
    for (const auto& [what, count] : client.seen) {
      seen[what] += count;
    }
  }
  EXPECT_THAT(seen, testing::AllOf(testing::SizeIs(6),
                                   testing::Each(testing::Pair(testing::_, testing::Ge(3)))));
}

}  // namespace
}  // namespace rwgate::test
