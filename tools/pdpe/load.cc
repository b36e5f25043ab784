#include "tools/pdpe/load.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <numeric>
#include <unordered_map>

#include "os/log.h"
#include "tools/pdpe/link.h"
#include "tools/pdpe/print.h"
#include "tools/pdpe/tally.h"

namespace rwgate::pdpe {
namespace {

using namespace std::chrono_literals;
using Numbers = std::vector<std::uint32_t>;

constexpr auto kProgressInterval = 200ms;

unsigned subscriber_length(const net::Prefix& pool) {
  return pool.family() == net::Family::kIpv4 ? 32 : 64;
}

void check_room(const Load& load) {
  const unsigned length = subscriber_length(load.subscribers);
  const unsigned taken = load.subscribers.length();
  if (taken > length || (length - taken < 32 && load.sessions > 1U << (length - taken))) {
    throw std::runtime_error(fmt::format("{} has no room for {} subscribers of /{} each",
                                         to_string(load.subscribers), load.sessions, length));
  }
}

policy::Subscriber nth_subscriber(const net::Prefix& pool, std::uint32_t number) {
  const unsigned length = subscriber_length(pool);
  net::Address address = pool.first();
  for (unsigned octet = length / 8; number != 0; number >>= 8) {
    address.octets.at(--octet) |= static_cast<std::uint8_t>(number);
  }
  policy::Subscriber result;
  (pool.family() == net::Family::kIpv4 ? result.ipv4 : result.ipv6).emplace(address, length);
  return result;
}

const Send& first_opening(const Scenario& scenario) {
  for (const Step& step : scenario.steps) {
    const auto* const send = std::get_if<Send>(&step);
    if (send != nullptr &&
        (send->command == diameter::kPolicyInstall || send->command == diameter::kAa)) {
      return *send;
    }
  }
  throw config::Error("--load needs a scenario with a 'pir' or an 'aar' step to repeat");
}

// One line on a terminal, which is gone afterwards.
class Progress {
 public:
  Progress() = default;
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() {
    if (is_terminal_) {
      std::fputs("\r\x1b[K", stderr);
    }
  }

  void show(const Tally& tally, std::size_t total) {
    if (is_terminal_ && Clock::now() >= next_) {
      next_ = Clock::now() + kProgressInterval;
      fmt::print(stderr, "\r{}: {} of {}, {:.0f} a second\x1b[K", tally.request, tally.answered(),
                 total, tally.rate());
    }
  }

 private:
  bool is_terminal_ = isatty(STDOUT_FILENO) != 0 && isatty(STDERR_FILENO) != 0;
  Clock::time_point next_;
};

// Sends one request for each of some sessions.
class Phase {
 public:
  Phase(Link& link, const Load& load, const Send& model, Tally& tally)
      : link_(link), load_(load), name_(model.name), request_(model), tally_(tally) {
    tally_.request = request_name(model);
  }

  // Returns the sessions whose request succeeded.
  Numbers run(const Numbers& sessions) {
    Progress progress;
    const auto has_more = [&] { return !gave_up_ && tally_.sent < sessions.size(); };
    const auto may_send = [&] { return has_more() && in_flight_.size() < load_.window; };
    while (has_more() || !in_flight_.empty()) {
      while (may_send() && next_due() <= Clock::now()) {
        send(sessions[tally_.sent]);
      }
      const auto redraw = Clock::now() + kProgressInterval;
      const auto activity = link_.serve(may_send() ? std::min(next_due(), redraw) : redraw);
      const auto now = Clock::now();
      for (const diameter::AnswerArrived& answer : activity.answers) {
        count(answer, now);
      }
      tally_.time = now - start_;
      progress.show(tally_, sessions.size());
    }
    return std::move(succeeded_);
  }

  [[nodiscard]] bool gave_up() const { return gave_up_; }
  [[nodiscard]] bool all_as_expected() const { return as_expected_ == tally_.sent; }

 private:
  [[nodiscard]] Clock::time_point next_due() const {
    const auto sent = static_cast<std::int64_t>(tally_.sent);
    return load_.rate == 0 ? start_ : start_ + std::chrono::nanoseconds(1s) * sent / load_.rate;
  }

  void send(std::uint32_t session) {
    request_.name = fmt::format("{}-{}", name_, session);
    if (auto* const policy = std::get_if<Policy>(&request_.body)) {
      policy->decision.subscriber = nth_subscriber(load_.subscribers, session);
    } else if (auto* const given = std::get_if<Reservation>(&request_.body)) {
      given->assigned = given->aar.subscriber = nth_subscriber(load_.subscribers, session);
    }
    // From when it was due, so that a stall counts against every request that it held back.
    in_flight_[session] = load_.rate == 0 ? Clock::now() : next_due();
    link_.send(request_, session);
    ++tally_.sent;
  }

  void count(const diameter::AnswerArrived& answer, Clock::time_point now) {
    const auto flight = in_flight_.extract(static_cast<std::uint32_t>(answer.token));
    // Our own stack answers 3002 for a closed peer, which says nothing of the gateway's speed.
    if (!answer.message || answer.message->result() == diameter::result::kUnableToDeliver) {
      gave_up_ = true;
      return;
    }
    const diameter::Result result = answer.message->result();
    ++tally_.results.try_emplace(result.code, Tally::Count{result}).first->second.answers;
    tally_.latencies_ms.push_back(
        std::chrono::duration<float, std::milli>(now - flight.mapped()).count());
    as_expected_ += result.code == request_.expected_result ? 1 : 0;
    if (result == diameter::result::kSuccess) {
      succeeded_.push_back(flight.key());
    }
  }

  Link& link_;
  const Load& load_;
  std::string name_;
  Send request_;
  Tally& tally_;
  Clock::time_point start_ = Clock::now();
  std::unordered_map<std::uint32_t, Clock::time_point> in_flight_;
  Numbers succeeded_;
  std::size_t as_expected_ = 0;
  bool gave_up_ = false;
};

bool run_phases(Link& link, const Load& load, const Send& model, std::vector<Tally>& tallies) {
  std::vector<Send> requests{model};
  if (load.release) {
    using enum diameter::Command;
    requests.push_back({model.application,
                        model.command == diameter::kAa ? kSessionTermination : kAbortSession,
                        model.name});
  }
  Numbers sessions(load.sessions);
  std::iota(sessions.begin(), sessions.end(), 0U);
  bool as_expected = true;
  for (const Send& request : requests) {
    Phase phase(link, load, request, tallies.emplace_back());
    sessions = phase.run(sessions);
    if (phase.gave_up()) {
      log::error("the gateway has stopped answering");
      return false;
    }
    as_expected = as_expected && phase.all_as_expected();
  }
  return as_expected;
}

}  // namespace

bool run_load(const Scenario& scenario, const Load& load, std::chrono::seconds connect_timeout) {
  check_room(load);
  const Send& model = first_opening(scenario);
  Link link(scenario, [](const diameter::Message&, const diameter::Message&) {});
  if (!load.json) {
    fmt::print("waiting for the gateway\n");
  }
  link.await_gateway(connect_timeout);
  std::vector<Tally> tallies;
  bool as_expected = false;
  bool was_interrupted = false;
  try {
    as_expected = run_phases(link, load, model, tallies);
  } catch (const Interrupted& reason) {
    log::error("{}", reason.what());
    was_interrupted = true;
  }
  if (load.json) {
    print_json(tallies, was_interrupted);
  } else {
    print_text(tallies);
  }
  std::fflush(stdout);
  return as_expected;
}

}  // namespace rwgate::pdpe
