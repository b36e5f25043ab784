#include "tools/pdpe/player.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <map>
#include <vector>

#include "net/text.h"
#include "tools/pdpe/await.h"
#include "tools/pdpe/link.h"
#include "tools/pdpe/print.h"

namespace rwgate::pdpe {
namespace {

using namespace std::chrono_literals;
namespace avp = diameter::avp;

// What the step expects and the answer lacks.
std::optional<std::string> unmet_expectation(const Send& step,
                                             const std::optional<diameter::Message>& answer) {
  if (!answer || answer->result().code != step.expected_result) {
    return std::to_string(step.expected_result);
  }
  if (step.expected_grant &&
      *step.expected_grant != reservation::Bandwidths::read(answer->avps()).granted) {
    return fmt::format("a grant of {}", describe(*step.expected_grant));
  }
  return std::nullopt;
}

class Player {
 public:
  Player(const Scenario& scenario, const Options& options)
      : options_(options),
        link_(scenario, [this](const diameter::Message& request) { note(request); }) {}

  void await_gateway() {
    fmt::print("waiting for the gateway\n");
    fmt::print("connected to {}\n", net::printable(link_.await_gateway(options_.connect_timeout)));
  }

  void operator()(const Send& step) {
    const auto start = Clock::now();
    link_.send(step);
    std::vector<diameter::AnswerArrived> answers;
    while (answers.empty()) {
      answers = link_.serve(Clock::now() + Link::kAnswerTimeout).answers;
    }
    fmt::print("{} {}: ", request_name(step), net::printable(step.name));
    report(step, answers.front().message, Clock::now() - start);
  }

  void operator()(const AwaitCcr& step) {
    const std::string_view type = name_of(step.type);
    const auto end = Clock::now() + step.within.value_or(options_.connect_timeout);
    std::size_t& unclaimed = unclaimed_ccrs_[step.type];
    fmt::print("waiting for a CCR ({})\n", type);
    while (unclaimed == 0 && Clock::now() < end) {
      link_.serve(end);
    }
    if (unclaimed == 0) {
      fmt::print("no CCR ({}) in time, but EXPECTED one\n", type);
      all_as_expected_ = false;
      return;
    }
    --unclaimed;
  }

  void operator()(const Await& step) {
    const auto end = Clock::now() + step.within.value_or(options_.connect_timeout);
    fmt::print("waiting for the gateway's {}\n", describe(step));
    while (!claim(step)) {
      if (Clock::now() >= end) {
        fmt::print("no {} in time, but EXPECTED one\n", describe(step));
        all_as_expected_ = false;
        return;
      }
      link_.serve(end);
    }
  }

  void operator()(const Wait& step) {
    for (const auto end = Clock::now() + step.time; Clock::now() < end;) {
      link_.serve(end);
    }
  }

  void operator()(const Pause& step) {
    fmt::print("paused: {} (press Enter)\n", net::printable(step.label));
    for (char letter = 0; letter != '\n';) {
      if (link_.serve(Clock::now() + 1s, STDIN_FILENO).has_input &&
          read(STDIN_FILENO, &letter, 1) <= 0) {
        return;
      }
    }
  }

  [[nodiscard]] bool all_as_expected() const { return all_as_expected_; }

 private:
  void note(const diameter::Message& request) {
    const diameter::Avps given = request.avps();
    fmt::print("{} {}\n", request.name(), net::printable(given.text(avp::kSessionId).value_or("")));
    print_avps(request, options_.verbose);
    if (request.header().application != diameter::kRwApplication) {
      unclaimed_.push_back(request);
    } else if (const auto type = given.as<diameter::RequestType>(avp::kCcRequestType)) {
      ++unclaimed_ccrs_[*type];
    }
  }

  bool claim(const Await& step) {
    const auto found = std::ranges::find_if(unclaimed_, [&](const diameter::Message& request) {
      return meets(request, step, link_.parties());
    });
    if (found == unclaimed_.end()) {
      return false;
    }
    unclaimed_.erase(found);
    return true;
  }

  void report(const Send& step, const std::optional<diameter::Message>& answer,
              std::chrono::duration<double, std::milli> delay) {
    const auto unmet = unmet_expectation(step, answer);
    all_as_expected_ = all_as_expected_ && !unmet;
    fmt::print("{} after {:.1f} ms{}\n", answer ? describe(answer->result()) : "no answer",
               delay.count(), unmet ? fmt::format(", but EXPECTED {}", *unmet) : "");
    if (answer) {
      print_avps(*answer, options_.verbose);
    }
  }

  Options options_;
  std::map<diameter::RequestType, std::size_t> unclaimed_ccrs_;  // A CCR may come before its step.
  std::vector<diameter::Message> unclaimed_;  // So may the other applications' requests.
  Link link_;
  bool all_as_expected_ = true;
};

}  // namespace

bool play(const Scenario& scenario, const Options& options) {
  Player player(scenario, options);
  player.await_gateway();
  for (const Step& step : scenario.steps) {
    std::visit(player, step);
  }
  std::fflush(stdout);
  return player.all_as_expected();
}

}  // namespace rwgate::pdpe
