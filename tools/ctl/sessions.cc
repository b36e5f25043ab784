#include "tools/ctl/sessions.h"

#include <fmt/core.h>

#include "net/text.h"
#include "tools/ctl/human.h"
#include "tools/ctl/table.h"

namespace rwgate::ctl {
namespace {

// Prints rows as they come, as a table or as one JSON array.
class Listing {
 public:
  Listing(const Options& options, std::vector<std::string> headings)
      : options_(options), table_(std::move(headings)) {}

  template <typename AddSession>
  void run(bool only_bound, AddSession add_session) {
    Client client(options_.socket);
    for_each_page(client, options_, only_bound, [&](const Json& sessions) {
      std::ranges::for_each(sessions, add_session);
      if (!options_.json && !sessions.empty()) {
        table_.flush();
      }
      return true;
    });
    if (options_.json) {
      fmt::print("{}]\n", is_first_ ? "[" : "\n");
    } else {
      table_.flush();
    }
  }

  void add_item(const Json& item) {
    if (options_.json) {
      fmt::print("{}\n{}", std::exchange(is_first_, false) ? "[" : ",", ascii(item));
    }
  }

  void add_row(std::vector<std::string> cells) {
    if (!options_.json) {
      table_.add(std::move(cells));
    }
  }

 private:
  const Options& options_;
  Table table_;
  bool is_first_ = true;
};

void print_rule(const Json& rule) {
  fmt::print("\nrule '{}'{}{}{}\n", printed(rule.at("name")), rank_and_mode(rule),
             rule.at("predefined") ? ", predefined" : "",
             rule.at("downgraded") ? ", downgraded" : "");
  for (const Json& flow : rule.at("flows")) {
    fmt::print("  {:<10}{}\n", "flow", printed(flow));
  }
  for (const Json& binding : rule.at("bindings")) {
    fmt::print("  {:<10}{} as {}{}\n", "binding", cell(binding.at("input")),
               cell(binding.at("output")),
               binding.at("latched").is_null() ? "" : ", latched onto " + cell(binding["latched"]));
  }
  for (const char* direction : {"uplink", "downlink"}) {
    if (!rule.value("enforced", true)) {
      fmt::print("  {:<10}only books {}\n", direction, rate(rule.at("booked").at(direction)));
      continue;
    }
    const Json& flow = rule.at(direction);
    fmt::print("  {:<10}{}\n  {:<10}passed {} packet(s), {}", direction, treatment(flow), "",
               cell(flow.at("packets")), scaled(flow.at("octets"), "B"));
    for (const auto& drops : flow.at("drops").items()) {
      if (drops.value() != 0) {
        fmt::print("; {} {}", cell(drops.value()), drops.key());
      }
    }
    fmt::print("\n");
  }
}

void print_monitor(const Json& monitor) {
  fmt::print("{:<12}'{}' of the {}: {} up and {} down since its last report", "usage",
             printed(monitor.at("key")), cell(monitor.at("level")),
             scaled(monitor.at("uplink"), "B"), scaled(monitor.at("downlink"), "B"));
  for (const auto& threshold : monitor.at("thresholds").items()) {
    if (!threshold.value().is_null()) {
      fmt::print("; {} threshold {}", threshold.key(), scaled(threshold.value(), "B"));
    }
  }
  fmt::print("\n");
}

void print_timed_rule(const Json& rule) {
  fmt::print("{:<12}'{}' is {}; activation {}, deactivation {}\n", "timed rule",
             printed(rule.at("name")), rule.at("active") ? "on" : "off",
             cell(rule.at("activation")), cell(rule.at("deactivation")));
}

Json ask_about_one(const Options& options, const char* command) {
  Json request{{"command", command}};
  add_name_if_given(request, "id", options.id);
  return Client(options.socket).ask(request);
}

}  // namespace

bool for_each_page(Client& client, const Options& options, bool only_bound,
                   const std::function<bool(const Json& sessions)>& visit) {
  Json request{{"command", "sessions"}, {"bound", only_bound}};
  add_name_if_given(request, "id", options.id);
  add_name_if_given(request, "user", options.user);
  add_if_given(request, "address", options.address);
  for (;;) {
    const Json reply = client.ask(request);
    if (!visit(reply.at("sessions")) || !reply.contains("cursor")) {
      return !reply.contains("cursor");
    }
    request["cursor"] = reply["cursor"];
  }
}

void show_sessions(const Options& options) {
  Listing listing(options, {"SESSION", "RULE", "PRECEDENCE", "DIRECTION", "GATE", "PACKETS",
                            "OCTETS", "DROPPED", "PEAK"});
  listing.run(false, [&](const Json& session) {
    listing.add_item(session);
    if (session.at("rules").empty()) {
      listing.add_row({session_id(session, "id"), "-"});
    }
    for (const Json& rule : session.at("rules")) {
      for (const char* direction : {"uplink", "downlink"}) {
        const Json& flow = rule.at(direction);
        listing.add_row({session_id(session, "id"), cell(rule.at("name")),
                         cell(rule.at("precedence")), direction, cell(flow.at("gate")),
                         cell(flow.at("packets")), scaled(flow.at("octets"), ""),
                         std::to_string(sum_of(flow.at("drops"))), rate(flow.at("peak"))});
      }
    }
  });
}

void show_bindings(const Options& options) {
  Listing listing(options, {"SESSION", "RULE", "INPUT", "OUTPUT", "LATCHED"});
  listing.run(true, [&](const Json& session) {
    for (const Json& rule : session.at("rules")) {
      for (const Json& binding : rule.at("bindings")) {
        Json item{{"session", session.at("id")}, {"rule", rule.at("name")}};
        item.update(binding);
        listing.add_item(item);
        listing.add_row({session_id(session, "id"), cell(rule["name"]), cell(binding.at("input")),
                         cell(binding.at("output")), cell(binding.at("latched"))});
      }
    }
  });
}

void show_session(const Options& options) {
  const Json found = ask_about_one(options, "sessions").at("sessions");
  if (found.empty()) {
    throw std::runtime_error(fmt::format("there is no session {}", net::quote(*options.id)));
  }
  const Json& session = found[0];
  if (options.json) {
    fmt::print("{}\n", ascii(session));
    return;
  }
  fmt::print("{:<12}{}\n", "id", session_id(session, "id"));
  for (const char* key : {"mode", "user", "subscriber", "pdpe"}) {
    fmt::print("{:<12}{}\n", key, printed(session.at(key)));
  }
  // A daemon of an earlier release has neither.
  for (const char* key : {"application", "line"}) {
    fmt::print("{:<12}{}\n", key, printed(session.value(key, Json())));
  }
  fmt::print("{:<12}{}\n", "expires", duration(session.at("expires_in_ms")));
  std::ranges::for_each(session.value("usage_monitors", Json::array()), print_monitor);
  std::ranges::for_each(session.value("timed_rules", Json::array()), print_timed_rule);
  std::ranges::for_each(session.at("rules"), print_rule);
}

void release_session(const Options& options) {
  const Json reply = ask_about_one(options, "release");
  fmt::print("{}\n", options.json ? ascii(reply) : session_id(reply, "session") + ": ended");
}

}  // namespace rwgate::ctl
