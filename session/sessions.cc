#include "session/sessions.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "net/text.h"
#include "os/log.h"

namespace rwgate::session {
namespace {

using policy::FlowStatus;

bool is_known_to_pdpe(const Dialog& dialog) {
  return !dialog.pull || dialog.pull->phase != PullState::Phase::kFallback;
}

bool is_no_grant(const policy::RuleChange& change, const policy::Session& session) {
  if (!change.after) {
    return true;
  }
  const auto old = session.rules.find(change.key);
  if (old == session.rules.end() || change.removes_old) {
    return false;
  }
  const policy::Definition& before = old->second.definition;
  policy::Definition after = change.after->definition;
  const bool opens = std::ranges::any_of(net::kDirections, [&](net::Direction direction) {
    return after.gate_open(direction) && !before.gate_open(direction);
  });
  after.status = before.status;
  return !opens && after == before;
}

}  // namespace

std::string Sessions::new_id() {
  std::string id;
  do {
    id = fmt::format("{};{};{}", settings_.self.host, settings_.self.state_id, ++last_id_);
  } while (dialogs_.find(id) != nullptr);
  return id;
}

bool Sessions::is_own_id(std::string_view id) const {
  return id.starts_with(settings_.self.host + ';');
}

policy::Refusal Sessions::refusal_for_trouble() const {
  return {policy::Cause::kCannotStore,
          "the gateway cannot store decisions: " + trouble_.value_or("")};
}

bool Sessions::grants_nothing(const Dialog& dialog, const policy::Decision& decision) const {
  const policy::Session& session = policy_of(dialog);
  const auto plan = make_plan(session, decision, catalogue(), table_.settings().lines);
  return plan && plan->scope == session.scope &&
         std::ranges::all_of(plan->changes, [&](const policy::RuleChange& change) {
           return is_no_grant(change, session);
         });
}

bool Sessions::awaits_capacity(const diameter::Message& request, const Dialog* dialog,
                               const policy::Decision& decision, Instant now) {
  if (capacity_source_ == nullptr) {
    return false;
  }
  const auto shortage =
      table_.shortage_of(dialog != nullptr ? &policy_of(*dialog) : nullptr, decision);
  return shortage && capacity_source_->negotiates_for(request, *shortage, now);
}

bool Sessions::make_room(const policy::Capacities& capacities, policy::Priority priority,
                         Instant now) {
  const auto effects = table_.make_room(capacities, priority, now);
  if (!effects) {
    return false;
  }
  show_applications(*effects, now);
  for (const auto& [id, own] : *effects) {
    tell_of(*dialogs_.find(id), own, false, now);
  }
  return true;
}

void Sessions::announce_detachment(const policy::Subscriber& subscriber, Instant now) {
  applications_.for_each(&Application::on_event, FlowEvent{Trigger::kDetachment, subscriber}, now);
}

void Sessions::announce(const Dialog& dialog, Trigger kind, std::vector<policy::Filter> filters,
                        Instant now) {
  const FlowEvent event{kind, dialog.subscriber, policy_of(dialog).scope.access.logical,
                        std::move(filters)};
  applications_.for_each(&Application::on_event, event, now);
}

policy::OrRefusal<Dialog*> Sessions::open(std::uint32_t application, std::string id,
                                          const policy::Decision& decision, const Terms& terms,
                                          std::unique_ptr<PullState> pull, Instant now) {
  if (trouble_) {
    return tl::unexpected(refusal_for_trouble());
  }
  return table_.apply(id, decision, now).map([&](const policy::EffectsBySession& effects) {
    auto opened = std::make_shared<Dialog>();
    opened->id = std::move(id);
    opened->application = application;
    opened->charging_id = (std::uint64_t{settings_.self.state_id} << 32) + ++last_id_;
    opened->pull = std::move(pull);
    Dialog& dialog = dialogs_.add(std::move(opened));
    follow_up(dialog, terms, effects, now);
    return &dialog;
  });
}

policy::OrRefusal<void> Sessions::modify(Dialog& dialog, const policy::Decision& decision,
                                         const Terms& terms, Instant now) {
  return table_.apply(dialog.id, decision, now).map([&](const policy::EffectsBySession& effects) {
    follow_up(dialog, terms, effects, now);
  });
}

void Sessions::follow_up(Dialog& dialog, const Terms& terms,
                         const policy::EffectsBySession& effects, Instant now) {
  show_applications(effects, now);
  changes_.touch(dialog);
  adopt(dialog, terms, now);
  const policy::Session& session = policy_of(dialog);
  if (session.scope.subscriber != dialog.subscriber) {
    dialogs_.set_subscriber(dialog, session.scope.subscriber);
  }
  arm_usage_timers(dialog, now);
  reconcile_bearer(dialog, now);
  for (const auto& [id, own] : effects) {
    tell_of(*dialogs_.find(id), own, terms.answers_a_consequence && id == dialog.id, now);
  }
}

void Sessions::show_applications(const policy::EffectsBySession& effects, Instant now) {
  for (const auto& [id, own] : effects) {
    Dialog& dialog = *dialogs_.find(id);
    applications_.of(dialog).on_rules_changed(dialog, own, now);
  }
}

void Sessions::arm_usage_timers(Dialog& dialog, Instant now) {
  for (const auto& [timer, period] : {std::pair(Timer::kInterim, settings_.interim),
                                      std::pair(Timer::kCheckpoint, settings_.checkpoint)}) {
    if (period && dialog.due(timer) == kNever && !policy_of(dialog).meters.empty()) {
      dialogs_.set_timer(dialog, timer, now + *period);
    }
  }
}

void Sessions::on_latched(nat::LatchId latch) {
  if (const auto holder = table_.holder_of(latch)) {
    changes_.touch(*dialogs_.find(*holder->session), holder->rule->serial, *holder->key);
  }
}

void Sessions::set_owner(Dialog& dialog, const Terms& terms) {
  if (terms.sender.host.empty() || terms.sender.realm.empty()) {
    return;
  }
  if (!dialog.pdpe || *dialog.pdpe != terms.sender || dialog.peer != terms.peer) {
    dialogs_.set_pdpe(dialog, terms.sender, terms.peer);
    request_queue_.on_new_owner(dialog);
  }
  dialog.pdpe_restarts = restart_detector_.restarts_of(terms.sender.host);
}

void Sessions::adopt(Dialog& dialog, const Terms& terms, Instant now) {
  set_owner(dialog, terms);
  if (!terms.classes.empty()) {
    dialogs_.set_classes(dialog, terms.classes, dialog.stateless || terms.stateless);
  }
  if (terms.user) {
    dialog.user = std::make_unique<std::string>(*terms.user);
  }
  dialog.triggers = terms.triggers.value_or(dialog.triggers);
  policy::merge(dialog.bearer_control_mode, terms.bearer_control_mode);
  if (!terms.lifetime) {
    return;
  }
  const bool is_soft = *terms.lifetime != kHardState;
  const Duration lifetime = std::chrono::seconds(*terms.lifetime);
  const Duration refresh = std::max<Duration>(lifetime * 4 / 5, std::chrono::seconds(1));
  dialogs_.set_timer(dialog, Timer::kExpiry, is_soft ? now + lifetime + settings_.grace : kNever);
  dialogs_.set_timer(dialog, Timer::kRefresh, is_soft && dialog.pull ? now + refresh : kNever);
}

void Sessions::tell_of(Dialog& dialog, const policy::Effects& effects, bool only_if_grave,
                       Instant now) {
  Report news{.usage = record(dialog, effects, now)};
  for (const auto& [name, rule] : effects.downgraded) {
    log::info("downgraded rule {} of session {}", net::quote(name), net::quote(dialog.id));
    if (dialog.triggers.has(Trigger::kQosChange)) {
      news.events.add(Trigger::kQosChange);
      news.rules.push_back(
          {name, false, status_of_installed(), diameter::RuleFailure::kNoResources});
      news.traffic.push_back(traffic_of(dialog, rule, rule.status.value_or(FlowStatus::kEnabled)));
      news.traffic.back().qos = policy::downgrade(rule.qos);
    }
  }
  for (const auto& [name, rule] : effects.preempted) {
    log::info("pre-empted rule {} of session {}", net::quote(name), net::quote(dialog.id));
    news.rules.push_back(
        {name, false, diameter::RuleStatus::kInactive, diameter::RuleFailure::kNoResources});
    news.traffic.push_back(traffic_of(dialog, rule, FlowStatus::kRemoved));
    announce(dialog, Trigger::kReleaseOfFlows, news.traffic.back().filters, now);
  }
  if (!effects.preempted.empty()) {
    report_ended(dialog, std::move(news), TerminationCause::kAdministrative, now);
  } else if (!only_if_grave && (!news.rules.empty() || !news.usage.empty())) {
    report(dialog, std::move(news), now, {.is_consequence = true});
  }
}

void Sessions::end_rules(Dialog& dialog, const std::vector<std::string>& names, Instant now) {
  Report news;
  for (const std::string& name : names) {
    news.rules.push_back({name, false, diameter::RuleStatus::kInactive});
    news.traffic.push_back(
        traffic_of(dialog, policy_of(dialog).find(name)->definition, FlowStatus::kRemoved));
  }
  // A removal is never refused, and touches no other session.
  for (const auto& [id, effects] :
       table_.apply(dialog.id, {.removals = names}, now).value_or(policy::EffectsBySession{})) {
    applications_.of(dialog).on_rules_changed(dialog, effects, now);
    news.usage = record(dialog, effects, now);
  }
  report_ended(dialog, std::move(news), TerminationCause::kLogout, now);
}

void Sessions::report_ended(Dialog& dialog, Report report, TerminationCause cause_if_last,
                            Instant now) {
  if (policy_of(dialog).rules.empty()) {
    end(dialog, cause_if_last, now, std::move(report));
  } else {
    this->report(dialog, std::move(report), now);
  }
}

void Sessions::end(Dialog& dialog, std::optional<TerminationCause> cause, Instant now,
                   Report last_words) {
  const policy::Effects effects = table_.release(dialog.id, now);
  applications_.of(dialog).on_rules_changed(dialog, effects, now);
  std::ranges::move(record(dialog, effects, now), std::back_inserter(last_words.usage));
  take_leave(dialog, cause, std::move(last_words), now);
  dialogs_.remove(dialog);
}

void Sessions::take_leave(Dialog& dialog, std::optional<TerminationCause> cause, Report last_words,
                          Instant now) {
  if (cause && is_known_to_pdpe(dialog)) {
    last_words.subscriber = dialog.subscriber;
    request_queue_.send(dialog, {diameter::RequestType::kTermination, cause}, last_words, now);
  } else {
    request_queue_.cancel_all(dialog);
  }
  applications_.of(dialog).on_ended(dialog, cause, now);
}

bool Sessions::report(Dialog& dialog, Report report, Instant now, OwedRequest request) {
  if (is_known_to_pdpe(dialog)) {
    report.subscriber = dialog.subscriber;
    request_queue_.send(dialog, std::move(request), report, now);
  }
  return is_known_to_pdpe(dialog);
}

void Sessions::report_all_rules(Dialog& dialog, Triggers events, Instant now, OwedRequest request) {
  Report all{.events = events, .rules = status_of_all_rules(dialog)};
  for (const auto& [key, rule] : policy_of(dialog).rules) {
    const policy::Definition& definition = rule.definition;
    all.traffic.push_back(
        traffic_of(dialog, definition, definition.status.value_or(FlowStatus::kEnabled)));
    all.traffic.back().qos = rule.downgraded ? policy::downgrade(definition.qos) : definition.qos;
  }
  report(dialog, std::move(all), now, std::move(request));
}

void Sessions::write_interim_usage(Dialog& dialog, Instant now) {
  changes_.touch_all_meters(dialog);
  if (auto usage = record(dialog, {.usage = table_.take_interim_usage(dialog.id, now)}, now);
      !usage.empty()) {
    report(dialog, {.usage = std::move(usage)}, now);
  }
  arm_usage_timers(dialog, now);
}

void Sessions::reconcile_bearer(Dialog& dialog, Instant now) {
  if (dialog.bearer_reported_lost != bearer_is_up_) {
    return;
  }
  const bool is_up = *bearer_is_up_;
  // A loss that nobody has asked about stays open, for a subscription that comes while it lasts.
  if (!is_up && !dialog.triggers.has(Trigger::kLossOfBearer) &&
      !dialog.triggers.has(Trigger::kRecoveryOfBearer)) {
    return;
  }
  dialog.bearer_reported_lost = !is_up;
  changes_.touch(dialog);
  const Trigger event = is_up ? Trigger::kRecoveryOfBearer : Trigger::kLossOfBearer;
  if (dialog.triggers.has(event)) {
    report(dialog, {.events = Triggers(event), .rules = status_of_all_rules(dialog)}, now);
  }
}

void Sessions::reconcile_pdpe(Dialog& dialog, Instant now) {
  const std::uint32_t restarts = dialog.pdpe ? restart_detector_.restarts_of(dialog.pdpe->host) : 0;
  if (!dialog.stateless && std::exchange(dialog.pdpe_restarts, restarts) != restarts) {
    changes_.touch(dialog);
    // Nothing else would ever end a session that the PD-PE has forgotten.
    report_all_rules(dialog, Triggers(Trigger::kSynchronization), now, {.is_persistent = true});
  }
}

std::uint64_t Sessions::packets_passed(const Dialog& dialog) const {
  std::uint64_t total = 0;
  for (const auto& [key, rule] : policy_of(dialog).rules) {
    const auto counters = table_.enforcer().counters(rule.id);
    total += counters.uplink.packets + counters.downlink.packets;
  }
  return total;
}

// Notes the changes, writes the records, and returns those that a report should carry too.
std::vector<policy::UsageRecord> Sessions::record(Dialog& dialog, const policy::Effects& effects,
                                                  Instant now) const {
  changes_.note_meters(dialog, effects.meter_changes);
  for (const auto& [serial, key] : effects.changed_rules) {
    changes_.touch(dialog, serial, key);
  }
  for (const policy::UsageRecord& item : effects.usage) {
    recorder_.write(dialog, item);
    if (!trouble_) {
      changes_.note(dialog, item);  // In case the change is undone.
    }
  }
  for (const policy::PortEvent& event : effects.ports) {
    recorder_.write(dialog, event, now);
  }
  return settings_.usage_in_ccr ? effects.usage : std::vector<policy::UsageRecord>{};
}

std::vector<Binding> Sessions::bindings_of(const Dialog& dialog,
                                           const policy::Decision& decision) const {
  std::vector<const policy::Rule*> rules;  // Each once, however often it was named.
  std::map<const policy::Rule*, bool> came_with_list;
  std::size_t entries = 0;
  for (const policy::NamedDefinition& named : decision.installs) {
    const policy::Rule* const rule = policy_of(dialog).find(named.name);
    if (rule == nullptr || rule->outputs.empty()) {
      continue;
    }
    if (came_with_list.emplace(rule, false).second) {
      rules.push_back(rule);
      entries += rule->outputs.size();
    }
    came_with_list[rule] |= !named.definition.binding.empty();
  }
  std::vector<Binding> bindings;
  for (const policy::Rule* rule : rules) {
    // Lists that the PD-PE already has must not crowd new ones out of the message.
    if (entries > kMostBindingEntries && !came_with_list[rule]) {
      continue;
    }
    auto& outputs = bindings.emplace_back(Binding{rule->definition.binding, rule->outputs}).outputs;
    for (std::size_t second = 1; settings_.swap_outputs && second < outputs.size(); second += 2) {
      std::swap(outputs[second - 1], outputs[second]);
    }
  }
  return bindings;
}

Traffic Sessions::traffic_of(const Dialog& dialog, const policy::Definition& rule,
                             FlowStatus status) const {
  return {bind_assigned(rule.filters, policy_of(dialog).scope.subscriber), status, rule.qos};
}

std::vector<RuleReport> Sessions::status_of_all_rules(const Dialog& dialog) const {
  const policy::Session& session = policy_of(dialog);
  std::vector<RuleReport> reports;
  for (const auto& [key, rule] : session.rules) {
    if (!key.predefined || rule.activated_by_name) {
      reports.push_back({key.name, false, status_of_installed()});
    }
  }
  for (const std::string& group : session.groups) {
    reports.push_back({group, true, status_of_installed()});
  }
  return reports;
}

}  // namespace rwgate::session
