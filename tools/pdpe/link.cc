#include "tools/pdpe/link.h"

#include <fmt/core.h>
#include <poll.h>

#include <algorithm>
#include <array>

#include "diameter/answer.h"
#include "os/signals.h"
#include "rw/decision_codec.h"
#include "rw/terms_codec.h"

namespace rwgate::pdpe {
namespace {

using namespace std::chrono_literals;
namespace avp = diameter::avp;

void encode_policy(diameter::AvpWriter& writer, const Policy& policy) {
  rw::encode_triggers(writer, policy.triggers);
  rw::encode_decision(writer, policy.decision);
  writer.add(avp::kAuthorizationLifetime, policy.lifetime);
}

}  // namespace

Link::Link(const Scenario& scenario, std::function<void(const diameter::Message&)> on_request)
    : self_(scenario.diameter.origin),
      pull_(scenario.pull),
      on_request_(std::move(on_request)),
      stop_signals_(os::watch_for_signals()),
      node_(scenario.diameter) {
  node_.start();
}

std::string Link::await_gateway(std::chrono::seconds timeout) {
  const auto deadline = Clock::now() + timeout;
  while (true) {
    const std::vector<diameter::PeerStatus> peers = node_.status();
    const auto open = std::ranges::find_if(
        peers, [](const diameter::PeerStatus& peer) { return peer.carries(rw::kApplication.id); });
    if (open != peers.end()) {
      gateway_ = open->party;
      peer_ = open - peers.begin();
      return gateway_.host;
    }
    if (Clock::now() > deadline) {
      throw std::runtime_error(fmt::format("no gateway connected within {} s", timeout.count()));
    }
    serve(Clock::now() + 10ms);
  }
}

void Link::send(const Send& request, std::uint64_t token) {
  constexpr std::uint32_t kAuthorizeOnly = 0;
  diameter::AvpWriter writer;
  writer.add(avp::kSessionId, fmt::format("{};{}", self_.host, request.session));
  writer.add(avp::kAuthApplicationId, diameter::kRwApplication);
  writer.add(avp::kOriginHost, self_.host);
  writer.add(avp::kOriginRealm, self_.realm);
  writer.add(avp::kDestinationRealm, gateway_.realm);
  writer.add(avp::kDestinationHost, gateway_.host);
  if (request.command == diameter::kPolicyInstall) {
    writer.add(avp::kPiRequestType, diameter::RequestType::kInitial);
    writer.add(avp::kPiRequestNumber, 0U);
  } else if (request.command == diameter::Command::kReAuth) {
    writer.add(avp::kReAuthRequestType, kAuthorizeOnly);
  }
  encode_policy(writer, request.policy);
  const diameter::Message message(
      {.command = request.command,
       .flags = diameter::Header::kRequest | diameter::Header::kProxiable,
       .application = diameter::kRwApplication,
       .end_to_end = ids_.take()},
      writer);
  if (message.octets().size() > diameter::Message::kMaxSize) {
    throw std::runtime_error("a step is too large for one Diameter message; split it");
  }
  node_.send(message, peer_, token, kAnswerTimeout);
}

Link::Activity Link::serve(Clock::time_point deadline, int input) {
  std::array<pollfd, 3> watched{
      {{stop_signals_.get(), POLLIN}, {node_.descriptor(), POLLIN}, {input, POLLIN}}};
  std::fflush(stdout);
  // Whole milliseconds would make paced requests late, and that would count as latency.
  const std::chrono::nanoseconds left = std::max(deadline - Clock::now(), Clock::duration{});
  const timespec timeout{.tv_sec = left / 1s, .tv_nsec = (left % 1s).count()};
  ppoll(watched.data(), watched.size(), &timeout, nullptr);
  if (watched[0].revents != 0) {
    throw Interrupted();
  }
  Activity activity{.has_input = watched[2].revents != 0};
  for (diameter::Event& event : node_.take_events()) {
    if (auto* const answer = std::get_if<diameter::AnswerArrived>(&event)) {
      activity.answers.push_back(std::move(*answer));
    } else if (auto* const request = std::get_if<diameter::RequestArrived>(&event)) {
      this->answer(std::move(*request));
    } else {
      throw std::runtime_error("the Diameter stack has stopped");
    }
  }
  return activity;
}

// Every CCR succeeds, and an initial one gets the scenario's policy.
void Link::answer(diameter::RequestArrived request) {
  on_request_(request.message);
  const diameter::Avps given = request.message.avps();
  diameter::AvpWriter writer;
  writer.add(avp::kAuthApplicationId, diameter::kRwApplication);
  writer.add(avp::kCcRequestType, given.number(avp::kCcRequestType));
  writer.add(avp::kCcRequestNumber, given.number(avp::kCcRequestNumber));
  if (given.as<diameter::RequestType>(avp::kCcRequestType) == diameter::RequestType::kInitial) {
    encode_policy(writer, pull_);
  }
  node_.answer(
      std::move(request.path),
      diameter::make_answer(request.message, self_, {diameter::result::kSuccess, writer.octets()}));
}

}  // namespace rwgate::pdpe
