// rwgatectl top: rates by direction, by drop reason and by rule, from one reading to the next.

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <chrono>
#include <map>
#include <thread>

#include "tools/ctl/human.h"
#include "tools/ctl/sessions.h"
#include "tools/ctl/table.h"

namespace rwgate::ctl {
namespace {

using Clock = std::chrono::steady_clock;

// More would cost the daemon too much, every second.
constexpr std::size_t kMostRules = 5000;
constexpr std::array kDirections{"uplink", "downlink"};
constexpr std::string_view kClearScreen = "\033[H\033[2J";

struct Reading {
  struct Rule {
    std::array<double, 2> octets{};
    double drops = 0;
  };

  Clock::time_point time = Clock::now();
  Json status;
  Json drops;
  std::map<std::pair<std::string, std::string>, Rule> rules;
  bool has_all_rules = true;
};

Reading take_reading(Client& client, const Options& options) {
  Reading reading{.status = client.ask({{"command", "status"}}),
                  .drops = client.ask({{"command", "drops"}})};
  reading.has_all_rules = for_each_page(client, options, false, [&](const Json& sessions) {
    for (const Json& session : sessions) {
      for (const Json& rule : session.at("rules")) {
        Reading::Rule& own = reading.rules[{session_id(session, "id"), rule.at("name")}];
        for (std::size_t side = 0; side < kDirections.size(); ++side) {
          own.octets.at(side) += rule.at(kDirections.at(side)).at("octets").get<double>();
          own.drops += static_cast<double>(sum_of(rule[kDirections.at(side)].at("drops")));
        }
      }
    }
    return reading.rules.size() < kMostRules;
  });
  return reading;
}

double per_second(double old, double present, double seconds) {
  return std::max(present - old, 0.0) / seconds;
}

Json traffic_rates(const Reading& before, const Reading& after, const char* direction,
                   double seconds) {
  Json rates{{"drops", Json::object()}};
  for (const char* key : {"received", "forwarded"}) {
    rates[key] = per_second(before.status.at(direction).at(key), after.status.at(direction).at(key),
                            seconds);
  }
  for (const auto& drops : after.drops.at(direction).items()) {
    if (const Json& old = before.drops[direction][drops.key()]; drops.value() != old) {
      rates["drops"][drops.key()] = per_second(old, drops.value(), seconds);
    }
  }
  return rates;
}

Json busiest_rules(const Reading& before, const Reading& after, std::size_t most, double seconds) {
  std::multimap<double, Json, std::greater<>> busiest;
  for (const auto& [name, rule] : after.rules) {
    const auto found = before.rules.find(name);
    const Reading::Rule& old = found == before.rules.end() ? rule : found->second;
    const double up = 8 * per_second(old.octets[0], rule.octets[0], seconds);
    const double down = 8 * per_second(old.octets[1], rule.octets[1], seconds);
    if (const double drops = per_second(old.drops, rule.drops, seconds); up + down + drops > 0) {
      busiest.emplace(up + down, Json{{"session", name.first},
                                      {"rule", name.second},
                                      {"uplink", up},
                                      {"downlink", down},
                                      {"drops", drops}});
    }
  }
  Json rules = Json::array();
  for (auto entry = busiest.begin(); entry != busiest.end() && rules.size() < most; ++entry) {
    rules.push_back(entry->second);
  }
  return rules;
}

Json rates_between(const Reading& before, const Reading& after, std::size_t most_rules) {
  const double seconds = std::chrono::duration<double>(after.time - before.time).count();
  Json rates{{"sessions", after.status.at("sessions")}, {"all_rules_seen", after.has_all_rules}};
  for (const char* direction : kDirections) {
    rates[direction] = traffic_rates(before, after, direction, seconds);
  }
  rates["rules"] = busiest_rules(before, after, most_rules, seconds);
  return rates;
}

std::size_t room_for_rules(const winsize& window) {
  constexpr int kOtherLines = 8;
  constexpr int kWithoutAWindow = 20;
  return window.ws_row == 0 ? kWithoutAWindow : std::max(window.ws_row - kOtherLines, 1);
}

void print(const Json& rates, std::string_view hint, std::size_t width) {
  fmt::print("{} session(s){}{}\n\n", cell(rates["sessions"]), hint,
             rates["all_rules_seen"] ? "" : "; not all are watched: try --address");
  Table traffic({"DIRECTION", "RECEIVED", "FORWARDED", "DROPPED"});
  for (const char* direction : kDirections) {
    std::string drops;
    for (const auto& each : rates[direction]["drops"].items()) {
      drops +=
          fmt::format("{}{} {}", drops.empty() ? "" : ", ", scaled(each.value(), "/s"), each.key());
    }
    traffic.add({direction, scaled(rates[direction]["received"], "/s"),
                 scaled(rates[direction]["forwarded"], "/s"), drops.empty() ? "-" : drops});
  }
  traffic.flush(width);
  fmt::print("\n");
  Table rules({"UPLINK", "DOWNLINK", "DROPPED", "RULE", "SESSION"});
  for (const Json& rule : rates["rules"]) {
    rules.add({rate(rule["uplink"]), rate(rule["downlink"]), scaled(rule["drops"], "/s"),
               cell(rule["rule"]), cell(rule["session"])});
  }
  rules.flush(width);
}

}  // namespace

void top(const Options& options) {
  // A screen goes out in one write, so that it does not flicker.
  static std::array<char, 1 << 16> screen;
  std::setvbuf(stdout, screen.data(), _IOFBF, screen.size());
  Client client(options.socket);
  Reading before = take_reading(client, options);
  for (std::uint64_t round = 0; round < options.count; ++round) {
    std::this_thread::sleep_for(
        std::chrono::duration<double>(options.seconds > 0 ? options.seconds : 1));
    Reading after = take_reading(client, options);
    winsize window{};
    const bool is_screen = !options.json && ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) == 0;
    const Json rates = rates_between(before, after, room_for_rules(window));
    if (options.json) {
      fmt::print("{}\n", ascii(rates));
    } else if (is_screen) {
      fmt::print("{}", kClearScreen);
      print(rates, "; Ctrl-C quits", window.ws_col == 0 ? std::string::npos : window.ws_col);
    } else {
      fmt::print("{}", round == 0 ? "" : "\n");
      print(rates, "", std::string::npos);
    }
    os::checked(std::fflush(stdout), "cannot write the output");
    before = std::move(after);
  }
}

}  // namespace rwgate::ctl
