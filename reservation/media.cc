#include "reservation/media.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <map>
#include <set>

#include "net/text.h"

namespace rwgate::reservation {
namespace {

using diameter::Fault;
using policy::Definition;
using policy::FlowStatus;
using policy::merge;

tl::unexpected<Fault> invalid(std::string problem) {
  return tl::unexpected(Fault{result::kInvalidServiceInformation, std::move(problem)});
}

bool is_rtcp(const Definition& rule) {
  return rule.usage == policy::FlowUsage::kRtcp;
}

// The gates that either opens.
FlowStatus united(FlowStatus one, FlowStatus other) {
  if (one == FlowStatus::kDisabled || one == other) {
    return other;
  }
  return other == FlowStatus::kDisabled ? one : FlowStatus::kEnabled;
}

// A forked AAR speaks for one of several dialogues, so it takes nothing from the others.
void take(FlowValues& values, const FlowValues& update, bool is_forked) {
  for (const net::Direction direction : net::kDirections) {
    auto& peak = values.peak[direction];
    merge(peak, is_forked ? std::max(peak, update.peak[direction]) : update.peak[direction]);
  }
  if (update.status && update.status != FlowStatus::kRemoved) {
    values.status =
        is_forked && values.status ? united(*values.status, *update.status) : update.status;
  }
  merge(values.priority, update.priority);
}

void take(ComponentValues& values, const ComponentValues& update, bool is_forked) {
  take(values.of_flows, update.of_flows, is_forked);
  merge(values.rs_bandwidth, update.rs_bandwidth);
  merge(values.rr_bandwidth, update.rr_bandwidth);
  merge(values.media_type, update.media_type);
  merge(values.transport_class, update.transport_class);
  merge(values.reservation_class, update.reservation_class);
}

template <typename Key, typename Value>
std::optional<Value> look_up(const std::map<Key, Value>& table, const std::optional<Key>& key) {
  const auto found = key ? table.find(*key) : table.end();
  return found == table.end() ? std::nullopt : std::optional(found->second);
}

template <typename Key, typename Value>
OrFault<void> check_class(const std::map<Key, Value>& table, const std::optional<Key>& key,
                          diameter::AvpId id) {
  if (!key || table.empty() || table.contains(*key)) {
    return {};
  }
  return tl::unexpected(Fault{result::kQosProfileFailure,
                              fmt::format("the gateway has no {} {}", diameter::name_of(id),
                                          net::quote(fmt::format("{}", *key)))});
}

class Amender {
 public:
  Amender(const policy::Session& session, State state, const Aar& aar, const Interface& interface,
          const Settings& settings)
      : session_(session),
        aar_(aar),
        interface_(interface),
        settings_(settings),
        result_{.decision = {.restates = true}, .state = std::move(state)} {}

  OrFault<Amendment> amend() && {
    merge(state().service_class, aar_.service_class);
    merge(state().af_charging_id, aar_.af_charging_id);
    if (auto known = check_classes(); !known) {
      return tl::unexpected(std::move(known.error()));
    }
    // A bare refresh must not cost as much as the session's rules.
    if (aar_.components.empty() && !aar_.service_class && !aar_.af_charging_id && !aar_.mode) {
      return std::move(result_);
    }
    load_rules();
    for (const Component& component : aar_.components) {
      apply(component);
    }
    if (aar_.components.empty()) {
      for (auto& [id, rule] : rules_) {
        apply_mode(rule);
      }
    }
    return bind()
        .and_then([&] { return check_limits(); })
        .and_then([&] { return check_transitions(); })
        .map([&] {
          write_decision();
          return std::move(result_);
        });
  }

 private:
  using Rules = std::map<FlowId, Definition>;

  State& state() { return result_.state; }

  std::vector<Rules::value_type*> rules_of(std::uint32_t component) {
    std::vector<Rules::value_type*> own;
    for (auto next = rules_.lower_bound({component});
         next != rules_.end() && next->first.component == component; ++next) {
      own.push_back(&*next);
    }
    return own;
  }

  [[nodiscard]] const Definition* before(const FlowId& id) const {
    const policy::Rule* const rule = session_.find(id.name());
    return rule != nullptr ? &rule->definition : nullptr;
  }

  [[nodiscard]] OrFault<void> check_classes() const {
    const ClassTables& tables = settings_.classes;
    auto known = check_class(tables.by_service_class, aar_.service_class, avp::kServiceClass);
    for (const Component& component : aar_.components) {
      const ComponentValues& given = component.values;
      known =
          known
              .and_then([&] {
                return check_class(tables.by_transport_class, given.transport_class,
                                   avp::kTransportClass);
              })
              .and_then([&] {
                return check_class(tables.bursts, given.reservation_class, avp::kReservationClass);
              });
    }
    return known;
  }

  // Once forking is over, the dialogue that won describes all the media anew.
  void load_rules() {
    const bool has_media = !aar_.components.empty();
    starts_anew_ = has_media && state().is_forked && !aar_.is_forked;
    state().is_forked = has_media ? aar_.is_forked : state().is_forked;
    if (starts_anew_) {
      state().components.clear();
      state().described.clear();
      return;
    }
    for (const auto& [key, rule] : session_.rules) {
      rules_.emplace(FlowId::named(key.name), rule.definition);
    }
  }

  void apply(const Component& component) {
    named_.insert(component.number);
    take(state().components[component.number], component.values, aar_.is_forked);
    std::map<std::optional<std::uint32_t>, const Flow*> flows;  // Null for one that is not named.
    for (const auto* const entry : rules_of(component.number)) {
      flows[entry->first.flow] = nullptr;
    }
    for (const Flow& flow : component.flows) {
      flows[flow.number] = &flow;
    }
    if (flows.empty()) {
      flows[std::nullopt] = nullptr;
    }
    const Flow unnamed;
    for (const auto& [number, flow] : flows) {
      apply({component.number, number}, flow != nullptr ? *flow : unnamed, component.values);
    }
    if (rules_of(component.number).size() > 1) {
      rules_.erase({component.number});  // Its first flows take over the component's own booking.
    }
    if (component.values.of_flows.status == FlowStatus::kRemoved &&
        rules_of(component.number).empty()) {
      state().components.erase(component.number);
      state().described.erase(component.number);
    }
  }

  void apply(const FlowId& id, const Flow& flow, const ComponentValues& given) {
    if ((flow.values.status ? flow.values.status : given.of_flows.status) == FlowStatus::kRemoved) {
      if (!aar_.is_forked) {
        rules_.erase(id);
        forget_description(id);
      }
      return;
    }
    const auto [position, is_new] = rules_.try_emplace(id);
    Definition& rule = position->second;
    const bool changes_usage = flow.usage && flow.usage != rule.usage.value_or(policy::FlowUsage{});
    merge(rule.usage, flow.usage);

    const ComponentValues& component = state().components.at(id.component);
    FlowValues update = is_new ? component.of_flows : given.of_flows;
    if (changes_usage) {
      update.peak = component.of_flows.peak;
    }
    if (is_rtcp(rule) && (component.rs_bandwidth || component.rr_bandwidth)) {
      const net::BitRate sum{std::uint64_t{component.rs_bandwidth.value_or(0)} +
                             component.rr_bandwidth.value_or(0)};
      for (const net::Direction direction : net::kDirections) {
        if (is_new || given.rs_bandwidth || given.rr_bandwidth || update.peak[direction]) {
          update.peak[direction] = sum;
        }
      }
    }
    take(update, flow.values, false);

    auto& [uplink, downlink] = rule.qos.bandwidth;
    FlowValues values{{uplink.peak, downlink.peak}, rule.status, rule.qos.priority};
    take(values, update, aar_.is_forked);
    uplink.peak = values.peak.uplink;
    downlink.peak = values.peak.downlink;
    rule.status = values.status.value_or(interface_.default_status);
    rule.qos.priority = values.priority;
    if (!flow.values.status && !given.of_flows.status) {
      apply_mode(rule);
    }
    take_filters(rule, flow.filters);
    if (const Definition* const old = starts_anew_ ? before(id) : nullptr) {
      carry_over(rule, *old);
    }
  }

  // It stands in for a missing Flow-Status, but opens no gate that a commit has left closed.
  void apply_mode(Definition& rule) const {
    if (aar_.mode == Mode::kReserve) {
      rule.status = FlowStatus::kDisabled;
    } else if (aar_.mode == Mode::kCommit && rule.status == FlowStatus::kDisabled) {
      rule.status = FlowStatus::kEnabled;
    }
  }

  // The far end has been told a binding's ports, so it outlasts forking. It passes packets without
  // any filter, so it also keeps the limits that are not given anew.
  static void carry_over(Definition& rule, const Definition& old) {
    rule.qos.priority = rule.qos.priority ? rule.qos.priority : old.qos.priority;
    if (old.binding.empty()) {
      return;
    }
    Definition merged = old;
    merge(merged, rule);
    rule = std::move(merged);
  }

  void forget_description(const FlowId& id) {
    if (const auto flows = state().described.find(id.component);
        id.flow && flows != state().described.end()) {
      flows->second.erase(*id.flow);
    }
  }

  // A flow that we have ended is only back if it is described again. Without filters it would book,
  // and its client would believe in a gate that is not there.
  [[nodiscard]] bool lacks_description(const FlowId& id, const Definition& rule) const {
    const auto flows = result_.state.described.find(id.component);
    return rule.filters.empty() && rule.binding.empty() && flows != result_.state.described.end() &&
           (id.flow ? flows->second.contains(*id.flow) : !flows->second.empty());
  }

  void take_filters(Definition& rule, const std::vector<policy::Filter>& filters) const {
    if (!aar_.is_forked && !filters.empty()) {
      rule.filters.clear();
    }
    for (const policy::Filter& filter : filters) {
      if (std::ranges::count(rule.filters, filter) == 0) {
        rule.filters.push_back(filter);
      }
    }
  }

  OrFault<void> bind() {
    for (auto& [id, rule] : rules_) {
      if (rule.latching) {
        rule.latching = policy::Latching::kLatch;  // A RELATCH counts only for its own AAR.
      }
    }
    for (const Component& component : aar_.components) {
      if (auto bound = bind(component); !bound) {
        return bound;
      }
    }
    return {};
  }

  // A binding is for the media flow, and the RTCP flow follows it, whichever of them comes first.
  OrFault<void> bind(const Component& component) {
    std::vector<Rules::value_type*> media;
    std::vector<Rules::value_type*> control;
    bool is_bound = !component.binding.empty();
    for (auto* const entry : rules_of(component.number)) {
      if (const auto& [id, rule] = *entry; id.flow) {
        (is_rtcp(rule) ? control : media).push_back(entry);
        is_bound |= !is_rtcp(rule) && !rule.binding.empty();
      }
    }
    if (!component.binding.empty()) {
      result_.bound.push_back(media.empty() ? "" : media[0]->first.name());
    }
    if (!is_bound || !state().components.contains(component.number)) {
      return {};
    }
    if (media.size() != 1 || control.size() > 1) {
      return invalid(
          fmt::format("component {} has a binding, so it needs one media flow and at "
                      "most one RTCP flow",
                      component.number));
    }
    Definition& rtp = media[0]->second;
    if (!component.binding.empty()) {
      rtp.binding = component.binding;
      merge(rtp.latching, aar_.latching);
    }
    return control.empty() ? OrFault<void>() : follow(control[0]->second, rtp);
  }

  static OrFault<void> follow(Definition& rtcp, const Definition& rtp) {
    rtcp.latching = rtp.latching;
    rtcp.binding = rtp.binding;
    for (net::TransportAddress& end : rtcp.binding) {
      if (end.port == UINT16_MAX) {
        return tl::unexpected(Fault{result::kInvalidAvpValue,
                                    fmt::format("{} leaves no port for RTCP", to_string(end)),
                                    diameter::blank_avp(avp::kBindingInformation)});
      }
      if (end.port != 0) {
        ++end.port;
      }
    }
    return {};
  }

  OrFault<void> check_limits() {
    if (state().components.size() > kMostComponents || rules_.size() > kMostFlows) {
      return invalid(fmt::format("a session may have {} components and {} flows", kMostComponents,
                                 kMostFlows));
    }
    for (const auto& [id, rule] : rules_) {
      if (rule.filters.size() > kMostForkedFilters) {
        return invalid(
            fmt::format("{}: forking may give a flow {} filters", id.name(), kMostForkedFilters));
      }
    }
    return {};
  }

  [[nodiscard]] OrFault<void> check_transitions() const {
    const policy::Priority common = session_.scope.qos.priority.value_or(0);
    for (const auto& [id, rule] : rules_) {
      const Definition* const old = before(id);
      if (old == nullptr && lacks_description(id, rule)) {
        return tl::unexpected(
            Fault{result::kCommitFailure,
                  fmt::format("the gateway has ended {}; describe its flows again", id.name())});
      }
      if (old == nullptr) {
        continue;
      }
      if (interface_.commit_is_final && old->status != FlowStatus::kDisabled &&
          rule.status == FlowStatus::kDisabled) {
        return tl::unexpected(
            Fault{result::kModificationFailure,
                  fmt::format("{} is committed, and cannot become DISABLED again", id.name())});
      }
      if (interface_.priority_is_fixed && rule.qos.priority &&
          rule.qos.priority != old->qos.priority.value_or(common)) {
        diameter::AvpWriter failed;
        failed.add(avp::kReservationPriority, rule.qos.priority);
        return tl::unexpected(Fault{
            result::kInvalidAvpValue,
            fmt::format("{}: Reservation-Priority may not change", id.name()), failed.octets()});
      }
    }
    return {};
  }

  // Fills in what follows from the component, the session and the operator's tables.
  void complete(const FlowId& id, Definition& rule) {
    const ClassTables& tables = settings_.classes;
    const ComponentValues& component = state().components.at(id.component);
    rule.precedence = settings_.of(interface_.application.id).precedence;
    rule.qos.qos_class = look_up(tables.by_media_type, component.media_type);
    merge(rule.qos.qos_class, look_up(tables.by_service_class, state().service_class));
    merge(rule.qos.qos_class, look_up(tables.by_transport_class, component.transport_class));
    for (const net::Direction direction : net::kDirections) {
      policy::Bandwidth& bandwidth = rule.qos.bandwidth[direction];
      bandwidth.peak_burst = look_up(tables.bursts, component.reservation_class);
      // The ledger books a guarantee before a peak, so one of zero books nothing.
      const bool is_used = rule.filters.empty() ||
                           std::ranges::any_of(rule.filters, [&](const policy::Filter& filter) {
                             return filter.applies[direction];
                           });
      bandwidth.guaranteed = is_used ? std::nullopt : std::optional(net::BitRate{0});
    }
    rule.charging.af_identifier = state().af_charging_id;
    rule.charging.flows = {{id.component}};
    if (id.flow) {
      rule.charging.flows[0].numbers = {*id.flow};
    }
  }

  // What the AAR names is restated even if it is the same, so that its own flows cannot pre-empt
  // it.
  void write_decision() {
    policy::Decision& decision = result_.decision;
    for (const auto& [key, rule] : session_.rules) {
      if (!rules_.contains(FlowId::named(key.name))) {
        decision.removals.push_back(key.name);
      }
    }
    for (auto& [id, rule] : rules_) {
      complete(id, rule);
      if (!rule.filters.empty() || !rule.binding.empty()) {
        state().described[id.component].insert(*id.flow);
      }
      if (named_.contains(id.component) || rule != *before(id)) {
        decision.installs.push_back({id.name(), std::move(rule)});
      }
    }
  }

  const policy::Session& session_;
  const Aar& aar_;
  const Interface& interface_;
  const Settings& settings_;
  Amendment result_;
  Rules rules_;
  std::set<std::uint32_t> named_;  // Components.
  bool starts_anew_ = false;
};

}  // namespace

FlowId FlowId::named(std::string_view name) {
  FlowId id;
  const char* const dot = std::from_chars(name.begin() + 1, name.end(), id.component).ptr;
  if (dot != name.end()) {
    std::from_chars(dot + 2, name.end(), id.flow.emplace());
  }
  return id;
}

std::string FlowId::name() const {
  return flow ? fmt::format("m{}.f{}", component, *flow) : fmt::format("m{}", component);
}

OrFault<Amendment> amend(const policy::Session& session, State state, const Aar& aar,
                         const Interface& interface, const Settings& settings) {
  return Amender(session, std::move(state), aar, interface, settings).amend();
}

session::Binding binding_of(const Aar& aar, const std::vector<std::string>& bound,
                            const policy::Session& session, bool swaps_outputs) {
  session::Binding lists;
  for (std::size_t index = 0; index < bound.size(); ++index) {
    const std::vector<net::TransportAddress>& inputs = aar.components[index].binding;
    const policy::Rule* const rule = session.find(bound[index]);
    for (std::size_t end = 0; end < inputs.size(); ++end) {
      lists.inputs.push_back(inputs[end]);
      lists.outputs.push_back(rule != nullptr
                                  ? rule->outputs[swaps_outputs ? inputs.size() - 1 - end : end]
                                  : net::TransportAddress{{inputs[end].address.family}});
    }
  }
  return lists;
}

}  // namespace rwgate::reservation
