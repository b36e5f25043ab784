#include "dataplane/dataplane.h"

#include <algorithm>
#include <deque>
#include <system_error>

#include "dataplane/firewall/firewall.h"
#include "dataplane/io/memory_plan.h"
#include "dataplane/io/ports.h"
#include "dataplane/linux/host_path.h"
#include "dataplane/linux/watcher.h"
#include "dataplane/rule_table.h"
#include "dataplane/worker.h"

namespace rwgate::dataplane {
// The members' order matters: the guard stands before a twin does, and threads end first.
struct Dataplane::Parts {
  explicit Parts(Settings given)
      : settings(std::move(given)),
        rules(settings.capacity, settings.workers),
        shared(settings.pipeline, rules.grace()),
        eal(eal_settings_for(settings)),
        ports(settings, rules.grace(), shared.egress),
        router(settings.routing ? std::make_unique<Router>(*settings.routing, rules.grace())
                                : nullptr),
        watcher(settings, router.get(), rules.grace()) {}

  Settings settings;
  RuleTable rules;
  PipelineShared shared;
  Eal eal;
  Ports ports;
  std::unique_ptr<Router> router;
  Mailbox<FromHost> from_host{kHostQueue};
  Watcher watcher;
  std::optional<HostPath> host_path;
  std::deque<Worker> workers;
  net::Instant negotiates_until = net::Instant::max();
};

Dataplane::Dataplane(const Settings& settings) : parts_(std::make_unique<Parts>(settings)) {
  Parts& parts = *parts_;
  parts.rules.reserve_pools(settings.pipeline.pools);
  configure(settings.firewall);
  if (parts.router) {
    parts.shared.route_by(*parts.router);
    parts.host_path.emplace(settings, parts.ports,
                            HostPath::Parts{*parts.router, parts.shared.dhcp, parts.from_host,
                                            parts.rules.grace(), settings.workers});
  }
}

void Dataplane::start() {
  Parts& parts = *parts_;
  const Settings& settings = parts.settings;
  // From now, since LACP runs on the workers. 10GBASE-T takes the longest.
  constexpr auto kNegotiation = std::chrono::seconds(10);
  parts.negotiates_until = std::chrono::steady_clock::now() + kNegotiation;
  const bool can_sleep = std::ranges::all_of(settings.ports(), [](const PortSettings& port) {
    return port.kind == PortSettings::Kind::kInterface;
  });
  for (unsigned index = 0; index < settings.workers; ++index) {
    const Worker::Placement placement{
        .index = index,
        .cpu = settings.cpus.empty() ? std::nullopt : std::optional(settings.cpus.at(index)),
        .busy_poll = settings.busy_poll.value_or(!can_sleep),
        .from_host = index == 0 && parts.router ? &parts.from_host : nullptr};
    parts.workers.emplace_back(placement, parts.ports.queues_for(index), parts.rules, parts.shared);
  }
}

void Dataplane::stop() {
  parts_->workers.clear();
}

Dataplane::~Dataplane() = default;

void Dataplane::clean_up(const Settings& settings) {
  for (const PortSettings& port : settings.ports()) {
    if (settings.routing) {
      Twin::remove(port.twin);
    }
  }
  Guard guard(settings);
  if (const int error = guard.remove(); error != 0) {
    throw std::system_error(error, std::generic_category(),
                            "cannot remove nftables table " + guard.table());
  }
}

policy::Enforcer& Dataplane::enforcer() {
  return parts_->rules;
}

void Dataplane::configure(const FirewallSettings& firewall) {
  parts_->shared.firewall->configure(firewall, parts_->rules.grace());
}

void Dataplane::expire_connections(net::Instant now) {
  parts_->shared.firewall->connections.sweep(time_of(now));
}

net::Octets Dataplane::mtu() const {
  return {std::ranges::max(ports(), {}, &PortStatus::mtu).mtu};
}

bool Dataplane::link_is_up(Direction direction) const {
  return parts_->ports.link(direction) == LinkState::kUp;
}

std::optional<bool> Dataplane::bearer_is_up(net::Instant now) const {
  const LinkState worse =
      std::min(parts_->ports.link(Direction::kUplink), parts_->ports.link(Direction::kDownlink));
  if (worse == LinkState::kNegotiating && now < parts_->negotiates_until) {
    return std::nullopt;
  }
  return worse == LinkState::kUp;
}

Mailbox<policy::UnmatchedFlow>& Dataplane::unmatched_flows() {
  return parts_->shared.unmatched_flows.mailbox();
}

Mailbox<nat::Latched>& Dataplane::latches() {
  return parts_->shared.latches;
}

Mailbox<net::DhcpMessage>& Dataplane::dhcp_messages() {
  return parts_->shared.dhcp.mailbox();
}

Statistics Dataplane::statistics(Direction direction) {
  Statistics total;
  for (Worker& worker : parts_->workers) {
    const BasicStatistics<Counter>& own = worker.statistics(direction);
    total.received += own.received.read();
    total.forwarded += own.forwarded.read();
    total.link_control += own.link_control.read();
    total.hairpinned += own.hairpinned.read();
    total.punted += own.punted.read();
    total.refused_joins += own.refused_joins.read();
    for (std::size_t reason = 0; reason < total.drops.size(); ++reason) {
      total.drops[reason] += own.drops[reason].read();
    }
  }
  for (const auto& port : parts_->ports.of(direction)) {
    total[Drop::kReceiveOverrun] += port->status().losses.overruns;
  }
  total.received += total[Drop::kReceiveOverrun];
  return total;
}

FirewallStatus Dataplane::firewall_status() const {
  const Firewall& firewall = *parts_->shared.firewall;
  FirewallStatus status{{}, firewall.connections.size(), firewall.connections.memory()};
  if (const StaticRules* const rules = firewall.static_rules.get()) {
    for (const StaticRule& rule : rules->rules()) {
      status.drops_by_rule.emplace_back(rule, rules->drops_of(status.drops_by_rule.size()));
    }
  }
  return status;
}

std::pair<std::size_t, std::size_t> Dataplane::connections() const {
  const Firewall& firewall = *parts_->shared.firewall;
  return {firewall.connections.size(), firewall.profile.get()->limits.total};
}

std::vector<PortStatus> Dataplane::ports() const {
  std::vector<PortStatus> all;
  for (const auto& port : parts_->ports.all()) {
    all.push_back(port->status());
  }
  return all;
}

Explanation Dataplane::explain(const Question& question, net::Instant now) {
  return dataplane::explain(question, parts_->rules, parts_->shared, time_of(now));
}

const Capture* Dataplane::capture(const std::optional<CaptureFilter>& filter) {
  auto capture = filter ? std::make_unique<Capture>(*filter) : nullptr;
  const Capture* const result = capture.get();
  parts_->shared.observer.replace(std::move(capture), parts_->rules.grace());
  return result;
}

std::optional<RoutingStatus> Dataplane::routing_status() const {
  return parts_->watcher.routing_status();
}

bool Dataplane::is_guarded() const {
  return parts_->watcher.is_guarding();
}

}  // namespace rwgate::dataplane
