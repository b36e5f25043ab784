#include "tools/pdpe/link.h"

#include <fmt/core.h>
#include <poll.h>

#include <algorithm>
#include <array>

#include "gx/dictionary.h"
#include "os/signals.h"

namespace rwgate::pdpe {

using namespace std::chrono_literals;

Link::Link(const Scenario& scenario, OnRequest on_request)
    : parties_{scenario.diameter.origin},
      applications_(scenario.applications),
      rw_(scenario.pull),
      pcrf_(scenario),
      on_request_(std::move(on_request)),
      stop_signals_(os::watch_for_signals()),
      node_(scenario.diameter) {
  node_.start();
}

std::string Link::await_gateway(std::chrono::seconds timeout) {
  const auto deadline = Clock::now() + timeout;
  while (true) {
    const std::vector<diameter::PeerStatus> peers = node_.status();
    const auto open = std::ranges::find_if(peers, [&](const diameter::PeerStatus& peer) {
      return peer.is_open &&
             std::ranges::all_of(applications_, [&](std::uint32_t id) { return peer.carries(id); });
    });
    if (open != peers.end()) {
      parties_.gateway = open->party;
      peer_ = open - peers.begin();
      return parties_.gateway.host;
    }
    if (Clock::now() > deadline) {
      throw std::runtime_error(
          std::ranges::any_of(peers, &diameter::PeerStatus::is_open)
              ? "the gateway has connected, but lacks an application that the scenario uses"
              : fmt::format("no gateway connected within {} s", timeout.count()));
    }
    serve(Clock::now() + 10ms);
  }
}

void Link::send(const Send& request, std::uint64_t token) {
  const diameter::Message message(
      {.command = request.command,
       .flags = diameter::Header::kRequest | diameter::Header::kProxiable,
       .application = request.application,
       .end_to_end = ids_.take()},
      role_in(request.application).compose(request, parties_));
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
      if (answer->message) {
        role_in(answer->message->header().application).on_answer(*answer->message);
      }
      activity.answers.push_back(std::move(*answer));
    } else if (auto* const request = std::get_if<diameter::RequestArrived>(&event)) {
      this->answer(std::move(*request));
    } else {
      throw std::runtime_error("the Diameter stack has stopped");
    }
  }
  return activity;
}

Role& Link::role_in(std::uint32_t application) {
  if (application == reservation::kDelegationApplication.id) {
    return delegation_;
  }
  if (reservation::find_interface(application) != nullptr) {
    return reservations_;
  }
  if (application == gx::kApplication.id) {
    return pcrf_;
  }
  return rw_;
}

void Link::answer(diameter::RequestArrived request) {
  const diameter::Message& message = request.message;
  const diameter::Reply reply = role_in(message.header().application).reply_to(message);
  const diameter::Message answer = diameter::make_answer(message, parties_.self, reply);
  on_request_(message, answer);
  node_.answer(std::move(request.path), answer);
}

}  // namespace rwgate::pdpe
