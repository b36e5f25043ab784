#include "tools/replay/replay.h"

#include <fmt/core.h>

#include <exception>
#include <filesystem>

#include "dataplane/firewall/firewall.h"
#include "dataplane/offline.h"
#include "os/descriptor.h"
#include "tools/ctl/human.h"
#include "tools/ctl/table.h"
#include "tools/replay/pcap.h"
#include "tools/replay/sides.h"

namespace rwgate::replay {
namespace {

using ctl::cell;
using ctl::Json;
using net::Direction;
using net::Time;

constexpr policy::Capacity kCapacity{100'000, 100'000, 1'000'000, 100'000};

class Gateway {
 public:
  explicit Gateway(const PolicyFile& file)
      : rules_(kCapacity, 1),
        sessions_(rules_, file.gateway.policy),
        shared_(file.gateway.dataplane.pipeline, rules_.grace()),
        offline_(rules_, shared_, {}) {
    rules_.reserve_pools(shared_.settings.pools);
    shared_.firewall->configure(file.gateway.dataplane.firewall, rules_.grace());
    for (const auto& [name, decision] : file.sessions) {
      if (const auto applied = sessions_.apply(name.text(), decision, {}); !applied) {
        name.fail(applied.error().message);
      }
    }
  }

  // Files that were merged step back in time, which the gateway's clock never does.
  std::vector<dataplane::Offline::Departure> carry(const Frame& frame, Direction direction) {
    now_ = std::max(now_, frame.time);
    if (now_ >= next_tick_) {
      catch_up();
    }
    return offline_.run(frame.octets, direction, 0, now_);
  }

  Json summary() {
    offline_.finish(now_);
    Json json{{"rules", Json::array()}};
    for (const Direction direction : net::kDirections) {
      const auto& counts = offline_.statistics(direction);
      Json& own = json[name_of(direction)] = {{"received", counts.received.read()},
                                              {"forwarded", counts.forwarded.read()},
                                              {"drops", Json::object()}};
      for (std::size_t reason = 0; reason < counts.drops.size(); ++reason) {
        if (const std::uint64_t count = counts.drops[reason].read(); count != 0) {
          own["drops"][dataplane::kDropNames[reason]] = count;
        }
      }
    }
    for (const auto& [id, session] : sessions_.sessions()) {
      for (const auto& [key, rule] : session.rules) {
        json["rules"].push_back(describe(id, key.name, rule));
      }
    }
    return json;
  }

 private:
  // What the control thread would have done since the last frame.
  void catch_up() {
    constexpr Time kTick = std::chrono::milliseconds(100);
    const std::size_t ticks = (now_ - next_tick_) / kTick + 1;
    for (std::size_t tick = 0; tick < std::min(ticks, dataplane::Connections::kSweepsPerRound);
         ++tick) {
      shared_.firewall->connections.sweep(now_);
    }
    shared_.latches.take();
    next_tick_ = now_ + kTick;
  }

  [[nodiscard]] Json describe(const std::string& session, const std::string& name,
                              const policy::Rule& rule) const {
    Json json{{"session", session}, {"rule", name}, {"outputs", Json::array()}};
    for (const net::TransportAddress& output : rule.outputs) {
      json["outputs"].push_back(to_string(output));
    }
    for (const Direction direction : net::kDirections) {
      const policy::FlowCounters own = rules_.counters(rule.id)[direction];
      json[name_of(direction)] = {{"packets", own.packets},
                                  {"octets", own.octets},
                                  {"dropped", own.gate_drops + own.rate_drops + own.cap_drops +
                                                  own.latch_drops + own.inspection_drops}};
    }
    return json;
  }

  dataplane::RuleTable rules_;
  policy::SessionTable sessions_;
  dataplane::PipelineShared shared_;
  dataplane::Offline offline_;
  Time now_{};
  Time next_tick_{};
};

void print(const Json& summary) {
  ctl::Table rules({"SESSION", "RULE", "DIRECTION", "PACKETS", "OCTETS", "DROPPED", "BOUND TO"});
  for (const Json& rule : summary["rules"]) {
    for (const char* direction : {"uplink", "downlink"}) {
      const Json& flow = rule[direction];
      rules.add({cell(rule["session"]), cell(rule["rule"]), direction, cell(flow["packets"]),
                 cell(flow["octets"]), cell(flow["dropped"]), cell(rule["outputs"])});
    }
  }
  rules.flush();
  fmt::print("\n");
  ctl::Table totals({"DIRECTION", "RECEIVED", "FORWARDED", "DROPPED"});
  for (const char* direction : {"uplink", "downlink"}) {
    std::string drops;
    for (const auto& each : summary[direction]["drops"].items()) {
      drops += fmt::format("{}{} {}", drops.empty() ? "" : ", ", cell(each.value()), each.key());
    }
    totals.add({direction, cell(summary[direction]["received"]),
                cell(summary[direction]["forwarded"]), drops.empty() ? "-" : drops});
  }
  totals.flush();
  if (summary["skipped"] != 0) {
    fmt::print("\n{} frame(s) were skipped: the capture cut them short, or offloads merged them\n",
               cell(summary["skipped"]));
  }
}

std::optional<PcapWriter> open_output(const Options& options) {
  if (!options.output) {
    return std::nullopt;
  }
  if (*options.output == "-") {
    throw std::runtime_error("the summary takes standard output; name a file for the frames");
  }
  if (std::error_code none; std::filesystem::equivalent(options.input, *options.output, none)) {
    throw std::runtime_error("the output would overwrite the input");
  }
  return PcapWriter(*options.output);
}

// A capture that was interrupted ends within a frame. What came before is still worth a summary.
std::optional<Frame> next_of(PcapReader& input, std::exception_ptr& damage) try {
  return input.next();
} catch (const std::runtime_error&) {
  damage = std::current_exception();
  return std::nullopt;
}

}  // namespace

void replay(const PolicyFile& file, const Options& options) {
  Gateway gateway(file);
  PcapReader input(options.input);
  std::optional<PcapWriter> output = open_output(options);
  Sides sides(file.access);
  std::uint64_t skipped = 0;
  std::exception_ptr damage;
  while (const auto frame = next_of(input, damage)) {
    if (!frame->is_whole || frame->octets.size() > dataplane::Offline::kLongestFrame) {
      ++skipped;
      continue;
    }
    std::vector<std::uint8_t> copy(frame->octets.begin(), frame->octets.end());
    for (const auto& departure :
         gateway.carry(*frame, options.direction.value_or(sides.direction_of(copy)))) {
      if (output) {
        output->write({frame->time, departure.frame});
      }
    }
  }
  if (output) {
    output->finish();
  }
  Json summary = gateway.summary();
  summary["skipped"] = skipped;
  if (options.json) {
    fmt::print("{}\n", summary.dump(-1, ' ', true, Json::error_handler_t::replace));
  } else {
    print(summary);
  }
  os::checked(std::fflush(stdout), "cannot write the summary");
  if (damage) {
    std::rethrow_exception(damage);
  }
}

}  // namespace rwgate::replay
