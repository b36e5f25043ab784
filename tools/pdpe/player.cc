#include "tools/pdpe/player.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <deque>
#include <vector>

#include "gx/codes.h"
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
        quota_volume_(scenario.quota ? scenario.quota->volume : 0),
        link_(scenario, [this](const diameter::Message& request, const diameter::Message& answer) {
          note(request, answer);
        }) {}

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
    fmt::print("waiting for a {}\n", describe(step));
    expect(step);
  }

  void operator()(const Await& step) {
    fmt::print("waiting for the gateway's {}\n", describe(step));
    expect(step);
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
  template <typename AwaitStep>
  void expect(const AwaitStep& step) {
    const auto end = Clock::now() + step.within.value_or(options_.connect_timeout);
    while (!claim(step)) {
      if (Clock::now() >= end) {
        fmt::print("no {} in time, but EXPECTED one\n", describe(step));
        all_as_expected_ = false;
        return;
      }
      link_.serve(end);
    }
  }

  void note(const diameter::Message& request, const diameter::Message& answer) {
    const diameter::Avps given = request.avps();
    fmt::print("{} {}\n", request.name(), net::printable(given.text(avp::kSessionId).value_or("")));
    print_avps(request, options_.verbose);
    if (request.header().application == diameter::kGxApplication) {
      note_gx_answer(answer);
    } else if (request.header().application != diameter::kRwApplication) {
      unclaimed_.push_back(request);
    } else if (const auto type = given.as<diameter::RequestType>(avp::kCcRequestType)) {
      unclaimed_ccrs_.push_back({.type = *type});
    }
  }

  void note_gx_answer(const diameter::Message& answer) {
    const std::optional<Ccr>& ccr = link_.pcrf().last_served();
    if (ccr) {
      unclaimed_ccrs_.push_back(*ccr);
    }
    if (ccr && ccr->quota_used) {
      fmt::print("quota: {} of {} octets used{}\n", *ccr->quota_used, quota_volume_,
                 ccr->exhausts_quota ? ", throttling" : "");
    }
    const bool is_repeat = !ccr && answer.result().is_success();
    fmt::print("{}: {}{}\n", answer.name(), describe(answer.result()),
               is_repeat ? ", as before" : "");
    print_avps(answer, options_.verbose);
  }

  bool claim(const AwaitCcr& step) {
    const auto found = std::ranges::find_if(
        unclaimed_ccrs_, [&](const Ccr& ccr) { return meets(ccr, step, link_.pcrf()); });
    if (found == unclaimed_ccrs_.end()) {
      return false;
    }
    if (step.new_name) {
      link_.pcrf().name_session(*step.new_name, found->session_id);
    }
    unclaimed_ccrs_.erase(found);
    return true;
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
  std::uint64_t quota_volume_;
  std::deque<Ccr> unclaimed_ccrs_;            // A CCR may come before its step.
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
