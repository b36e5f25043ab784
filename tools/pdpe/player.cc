#include "tools/pdpe/player.h"

#include <fmt/core.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <stdexcept>

#include "os/signals.h"
#include "policy/text.h"
#include "rw/answer.h"
#include "rw/decision_codec.h"
#include "rw/stack/node.h"
#include "tools/pdpe/print.h"

namespace rwgate::pdpe {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
namespace avp = rw::avp;

constexpr auto kAnswerTimeout = 10s;

class Player {
 public:
  Player(const Scenario& scenario, const Options& options)
      : options_(options),
        self_(scenario.diameter.origin),
        pull_(scenario.pull),
        stop_signals_(os::watch_for_signals()),
        node_(scenario.diameter) {
    node_.start();
  }

  void await_gateway() {
    const auto deadline = Clock::now() + options_.connect_timeout;
    fmt::print("waiting for the gateway\n");
    while (!find_gateway()) {
      if (Clock::now() > deadline) {
        throw std::runtime_error(
            fmt::format("no gateway connected within {} s", options_.connect_timeout.count()));
      }
      serve(10ms);
    }
    fmt::print("connected to {}\n", policy::printable(gateway_.host));
  }

  void operator()(const Send& step) {
    const rw::Message request = encode(step);
    if (request.octets().size() > rw::Message::kMaxSize) {
      throw std::runtime_error("a step is too large for one Diameter message; split it");
    }
    const auto start = Clock::now();
    node_.send(request, peer_, 0, kAnswerTimeout);
    for (answer_.reset(); !answer_;) {
      serve(kAnswerTimeout);
    }
    fmt::print("{} {}: ", request.name(), policy::printable(step.session));
    report(step, answer_->message, Clock::now() - start);
  }

  void operator()(const Wait& step) {
    for (const auto end = Clock::now() + step.time; Clock::now() < end;) {
      serve(std::chrono::ceil<std::chrono::milliseconds>(end - Clock::now()));
    }
  }

  void operator()(const Pause& step) {
    fmt::print("paused: {} (press Enter)\n", policy::printable(step.label));
    for (char letter = 0; letter != '\n';) {
      if (serve(1s, STDIN_FILENO) && read(STDIN_FILENO, &letter, 1) <= 0) {
        return;
      }
    }
  }

  [[nodiscard]] bool all_as_expected() const { return all_as_expected_; }

 private:
  bool find_gateway() {
    const std::vector<rw::PeerStatus> peers = node_.status();
    const auto open = std::ranges::find_if(peers, &rw::PeerStatus::is_open);
    if (open != peers.end()) {
      gateway_ = open->party;
      peer_ = open - peers.begin();
    }
    return open != peers.end();
  }

  // Every CCR succeeds, and an initial one gets the scenario's policy.
  void answer(rw::RequestArrived request) {
    const rw::Avps given = request.message.avps();
    fmt::print("{} {}\n", request.message.name(),
               policy::printable(given.text(avp::kSessionId).value_or("")));
    print_avps(request.message, options_.verbose);
    rw::AvpWriter writer;
    writer.add(avp::kAuthApplicationId, rw::kApplication);
    writer.add(avp::kCcRequestType, given.number(avp::kCcRequestType));
    writer.add(avp::kCcRequestNumber, given.number(avp::kCcRequestNumber));
    if (given.as<rw::RequestType>(avp::kCcRequestType) == rw::RequestType::kInitial) {
      encode_policy(writer, pull_);
    }
    node_.answer(std::move(request.path),
                 rw::make_answer(request.message, self_, {rw::result::kSuccess, writer.octets()}));
  }

  static void encode_policy(rw::AvpWriter& writer, const Policy& policy) {
    policy.triggers.write(writer);
    rw::encode_decision(writer, policy.decision);
    writer.add(avp::kAuthorizationLifetime, policy.lifetime);
  }

  rw::Message encode(const Send& step) {
    constexpr std::uint32_t kAuthorizeOnly = 0;
    rw::AvpWriter writer;
    writer.add(avp::kSessionId, fmt::format("{};{}", self_.host, step.session));
    writer.add(avp::kAuthApplicationId, rw::kApplication);
    writer.add(avp::kOriginHost, self_.host);
    writer.add(avp::kOriginRealm, self_.realm);
    writer.add(avp::kDestinationRealm, gateway_.realm);
    writer.add(avp::kDestinationHost, gateway_.host);
    if (step.command == rw::Command::kPolicyInstall) {
      writer.add(avp::kPiRequestType, rw::RequestType::kInitial);
      writer.add(avp::kPiRequestNumber, 0U);
    } else if (step.command == rw::Command::kReAuth) {
      writer.add(avp::kReAuthRequestType, kAuthorizeOnly);
    }
    encode_policy(writer, step.policy);
    return {{.command = step.command,
             .flags = rw::Header::kRequest | rw::Header::kProxiable,
             .end_to_end = ids_.take()},
            writer};
  }

  void report(const Send& step, const std::optional<rw::Message>& answer,
              std::chrono::duration<double, std::milli> delay) {
    const bool as_expected = answer && answer->result().code == step.expected_result;
    all_as_expected_ = all_as_expected_ && as_expected;
    fmt::print("{} after {:.1f} ms{}\n", answer ? describe(answer->result()) : "no answer",
               delay.count(),
               as_expected ? "" : fmt::format(", but EXPECTED {}", step.expected_result));
    if (answer) {
      print_avps(*answer, options_.verbose);
    }
  }

  // Waits once, for at most `timeout`. True if `input` has become readable.
  bool serve(std::chrono::milliseconds timeout, int input = -1) {
    std::array<pollfd, 3> watched{
        {{stop_signals_.get(), POLLIN}, {node_.descriptor(), POLLIN}, {input, POLLIN}}};
    std::fflush(stdout);
    poll(watched.data(), watched.size(),
         static_cast<int>(std::min<std::chrono::milliseconds>(timeout, 1min).count()));
    if (watched[0].revents != 0) {
      throw std::runtime_error("interrupted");
    }
    for (rw::Event& event : node_.take_events()) {
      if (auto* const answer = std::get_if<rw::AnswerArrived>(&event)) {
        answer_ = std::move(*answer);
      } else if (auto* const request = std::get_if<rw::RequestArrived>(&event)) {
        this->answer(std::move(*request));
      } else {
        throw std::runtime_error("the Diameter stack has stopped");
      }
    }
    return watched[2].revents != 0;
  }

  Options options_;
  rw::Origin self_;
  Policy pull_;
  rw::EndToEndIds ids_;
  os::Descriptor stop_signals_;
  rw::Node node_;
  rw::Party gateway_;
  std::size_t peer_ = 0;
  std::optional<rw::AnswerArrived> answer_;
  bool all_as_expected_ = true;
};

}  // namespace

bool play(Scenario scenario, const Options& options) {
  scenario.diameter.origin.state_id = static_cast<std::uint32_t>(std::time(nullptr));
  Player player(scenario, options);
  player.await_gateway();
  for (const Step& step : scenario.steps) {
    std::visit(player, step);
  }
  std::fflush(stdout);
  return player.all_as_expected();
}

}  // namespace rwgate::pdpe
