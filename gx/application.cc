#include "gx/application.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "gx/ccr.h"
#include "net/text.h"
#include "os/log.h"

namespace rwgate::gx {
namespace {

using namespace std::chrono_literals;
using session::Dialog;
using session::Timer;
using session::Trigger;

diameter::RuleFailure failure_for(policy::Cause cause) {
  using enum diameter::RuleFailure;
  switch (cause) {
    case policy::Cause::kUnknownRule:
      return kUnknownName;
    case policy::Cause::kMissingFilter:
      return kMissingFlow;
    case policy::Cause::kBadFilter:
    case policy::Cause::kMissingSubscriber:
      return kIncorrectFlow;
    default:
      return policy::is_shortage(cause) ? kNoResources : kMalfunction;
  }
}

policy::NamedDefinition default_rule(const policy::Qos& qos) {
  return {std::string(kDefaultRule),
          {.filters = {{.applies = {true, true}, .access = {.assigned = true}}},
           .qos = qos,
           .is_default = true}};
}

diameter::Reply reply_for(const pcc::Omissions& omissions) {
  if (omissions.reports.empty()) {
    return {};
  }
  diameter::AvpWriter writer;
  writer.add(avp::kErrorMessage, omissions.first_reason);
  pcc::encode_rule_reports(writer, without_default_rule(omissions.reports));
  return {result::kRuleEvent, writer.octets()};
}

}  // namespace

Application::Application(Settings settings, session::Agent& agent, pcc::Pull& pull,
                         WallClock wall_clock)
    : Client(agent, pull),
      own_settings_(std::move(settings)),
      dialogs_(agent.dialogs()),
      table_(agent.table()),
      duplicates_(agent.duplicates()),
      wall_clock_(std::move(wall_clock)) {
  agent.add(*this);
  pull.add(*this);
}

std::optional<diameter::Message> Application::on_request(const diameter::Message& request,
                                                         std::size_t peer, net::Instant now) {
  duplicates_.forget_old(now);
  const diameter::DuplicateCache::Key key = diameter::DuplicateCache::key_of(request);
  if (const diameter::Reply* const earlier = duplicates_.find(key)) {
    return diameter::make_answer(request, settings_.self, *earlier);
  }
  auto reply = reauthorize(request, peer, now);
  if (!reply) {
    return std::nullopt;
  }
  if (!*reply) {
    return refuse(request, reply->error());  // It has changed nothing, so a repeat may try again.
  }
  duplicates_.remember(key, **reply, now);
  return diameter::make_answer(request, settings_.self, **reply);
}

std::optional<session::OrFault<diameter::Reply>> Application::reauthorize(
    const diameter::Message& request, std::size_t peer, net::Instant now) {
  const auto refusal = [](diameter::Result result, std::string reason) {
    return tl::unexpected(diameter::Fault{result, std::move(reason)});
  };
  constexpr std::array kServed{diameter::Command::kReAuth};
  if (auto fault = check_request(request, settings_.self, kServed)) {
    return tl::unexpected(std::move(*fault));
  }
  Dialog* const dialog = dialogs_.find(id(), *request.avps().text(avp::kSessionId));
  if (dialog == nullptr) {
    return refusal(result::kUnknownSession, "no session has this Session-Id");
  }
  const auto keep_alive = dialog->shared_from_this();
  auto provision = read_provision(*dialog, request.avps(), peer);
  if (!provision) {
    return tl::unexpected(std::move(provision.error()));
  }
  if (!provision->releases_session) {
    if (sessions_.trouble() && !sessions_.grants_nothing(*dialog, provision->decision)) {
      return refusal(result::kUnableToComply, sessions_.refusal_for_trouble().message);
    }
    if (sessions_.awaits_capacity(request, dialog, provision->decision, now)) {
      return std::nullopt;
    }
  }
  if (const auto applied = apply(*dialog, *provision, now); !applied) {
    return refusal(result::kUnableToComply, applied.error().message);
  }
  if (session::Report news = confirmation_of(*dialog, *provision); !news.rules.empty()) {
    sessions_.report(*dialog, std::move(news), now, {.is_consequence = true});
  }
  return reply_for(provision->omissions);
}

diameter::Message Application::refuse(const diameter::Message& request, diameter::Result result,
                                      std::string reason) const {
  return refuse(request, {result, std::move(reason)});
}

diameter::Message Application::refuse(const diameter::Message& request,
                                      const diameter::Fault& fault) const {
  log::warning("refused {} for session {} with {}: {}", request.name(),
               net::quote(request.avps().text(avp::kSessionId).value_or("")), fault.result.code,
               fault.message);
  diameter::AvpWriter writer;
  writer.add(avp::kErrorMessage, fault.message);
  fault.write_failed_avp(writer);
  return diameter::make_answer(request, settings_.self, {fault.result, writer.octets()});
}

tl::expected<session::Report, std::string> Application::apply_answer(
    Dialog& dialog, const session::FinishedRequest& finished, policy::Decision decision,
    net::Instant now) {
  const diameter::Avps avps = finished.answer->avps();
  if (const auto fault = diameter::check_present(
          avps, kApplication.dictionary.find_command(diameter::kCreditControl)->answer,
          kApplication)) {
    return tl::unexpected(fault->message);
  }
  auto provision = read_provision(dialog, avps, finished.peer);
  if (!provision) {
    return tl::unexpected(provision.error().message);
  }
  provision->terms.answers_a_consequence = finished.request.is_consequence;
  provision->decision.role = decision.role;
  std::ranges::move(decision.group_removals,
                    std::back_inserter(provision->decision.group_removals));
  if (finished.request.is_consequence || !keys_reported_in(finished.request).empty()) {
    // A PCRF that repeats itself would otherwise ask for reports without end.
    for (MonitoringOrder& order : provision->monitoring) {
      order.asks_for_report = false;
    }
  }
  if (finished.request.opens_session()) {
    // From now on the names that it has granted stand in for their templates.
    diameter::Attributes known(finished.request.avps);
    known.merge(dialog.pull->attributes);
    dialogs_.merge_attributes(dialog,
                              own_settings_.naming.names_of(dialog.subscriber, known.avps()));
  }
  if (const auto applied = apply(dialog, *provision, now); !applied) {
    return tl::unexpected(applied.error().message);
  }
  if (finished.request.is_consequence) {
    return {};
  }
  session::Report news = confirmation_of(dialog, *provision);
  std::ranges::move(provision->omissions.reports, std::back_inserter(news.rules));
  return news;
}

session::OrFault<Provision> Application::read_provision(const Dialog& dialog, diameter::Avps avps,
                                                        std::size_t peer) const {
  auto provision = decode_provision(avps, dialog.subscriber, sessions_.catalogue());
  if (provision) {
    provision->terms.peer = peer;
    if (provision->default_bearer && own_settings_.opens_default_bearer) {
      provision->decision.installs.push_back(default_rule(*provision->default_bearer));
    }
  }
  return provision;
}

policy::OrRefusal<void> Application::apply(Dialog& dialog, Provision& provision, net::Instant now) {
  if (provision.releases_session) {
    provision.omissions = {};
    provision.to_confirm.clear();
    sessions_.set_owner(dialog, provision.terms);
    log::info("the PCRF releases session {}", net::quote(dialog.id));
    pull_.turn_away(dialog, session::TerminationCause::kAdministrative, now);
    return {};
  }
  State& state = states_.open(dialog);
  if (!provision.monitoring.empty()) {
    state.monitors.read(table_, dialog.id);
  }
  state.schedule.make_room(provision.times, wall_time());
  Schedule::Edits edits =
      state.schedule.plan(provision.decision, provision.times, sessions_.policy_of(dialog),
                          sessions_.catalogue(), wall_time(), provision.omissions);
  auto applied =
      state.monitors.has_room_for(provision.monitoring)
          ? pcc::apply_what_is_good(sessions_, dialog, provision.decision, provision.terms,
                                    failure_for, provision.omissions, now)
          : tl::unexpected(policy::Refusal{
                policy::Cause::kNoTableSpace,
                fmt::format("a session may have {} Monitoring-Keys", Monitors::kMostKeys)});
  if (applied) {
    state.schedule.commit(std::move(edits), provision.omissions);
    for (pcc::RuleReport& report : provision.omissions.reports) {
      // INACTIVE would tell the PCRF that the rule is gone, and it would never remove it.
      if (state.schedule.holds(report.name, report.is_group)) {
        report.status = sessions_.status_of_installed();
      }
    }
    for (const MonitoringOrder& order : provision.monitoring) {
      state.monitors.obey(order);
    }
    if (provision.revalidation) {
      state.set_revalidation(*provision.revalidation, wall_time(), settings_.pull.hold_down);
    }
    if (!provision.monitoring.empty()) {
      watch_usage_soon(dialog, now);
    }
  }
  states_.save(dialog, now);
  arm_schedule(dialog, now);
  return applied;
}

session::Report Application::confirmation_of(const Dialog& dialog,
                                             const Provision& provision) const {
  session::Report report;
  if (!dialog.is_open || !dialog.triggers.has(Trigger::kResourceAllocation)) {
    return report;
  }
  for (const RuleName& name : provision.to_confirm) {
    const diameter::RuleStatus status = pcc::status_in(
        &sessions_.policy_of(dialog), name.text, name.is_group(), sessions_.status_of_installed());
    if (status != diameter::RuleStatus::kInactive &&
        !provision.omissions.has(name.text, name.is_group())) {
      report.events.add(Trigger::kResourceAllocation);
      report.rules.push_back({name.text, name.is_group(), status});
    }
  }
  return report;
}

std::vector<session::OwedRequest> Application::requests_for(const Dialog& dialog,
                                                            const session::Report& report,
                                                            session::OwedRequest request) const {
  pcc::CcrParts parts = encode_report(
      report, own_settings_.naming.names_of(dialog.subscriber, dialog.pull->attributes.avps()));
  if (request.opens_session()) {
    parts.add([&](diameter::AvpWriter& writer) {
      encode_opening(writer, report);
      pcc::ChargingCorrelation{settings_.charging_address, dialog.charging_id}.write(writer);
    });
  } else if (request.type == diameter::RequestType::kTermination) {
    // A session that could not be restored has only what was saved.
    const State* const state = states_.find(dialog);
    request.avps = encode_usage(state != nullptr ? state->monitors.all_usage()
                                                 : State::of(dialog).monitors.all_usage());
  } else if (!report.usage.empty() && report.rules.empty() && report.events.empty()) {
    return {};  // Gx has no place for usage records.
  }
  if (!request.avps.empty()) {
    // Usage must arrive, and only once: unsaved, it would be reported again after a crash.
    request.is_persistent = request.waits_for_store = true;
  }
  for (const diameter::Avp& own : diameter::Avps(request.avps)) {
    parts.add([&](diameter::AvpWriter& writer) { writer.add_encoded(own.encoded); });
  }
  return std::move(parts).into_requests(std::move(request));
}

diameter::Message Application::compose(const Dialog& dialog, const session::OwedRequest& request,
                                       const session::Delivery& delivery) const {
  diameter::AvpWriter body;
  body.add_encoded(request.avps);
  return pcc::make_ccr(settings_.self, dialog, request, delivery, body);
}

session::Outcome::Kind Application::on_finished(const session::FinishedRequest& finished,
                                                net::Instant now) {
  const session::Outcome::Kind kind = Client::on_finished(finished, now);
  Dialog& dialog = *finished.dialog;
  const std::vector<std::string_view> keys = keys_reported_in(finished.request);
  if (State* const state = states_.find(dialog); state != nullptr && !keys.empty()) {
    for (const std::string_view key : keys) {
      state->monitors.conclude(key, kind == session::Outcome::Kind::kGranted);
    }
    states_.save(dialog, now);
    watch_usage_soon(dialog, now + Monitors::kShortestInterval);
  }
  return kind;
}

void Application::on_timer(Dialog& dialog, Timer timer, net::Instant now) {
  switch (timer) {
    case Timer::kSchedule:
      return follow_schedule(dialog, now);
    case Timer::kMonitoring:
      return watch_usage(dialog, now);
    default:
      return Client::on_timer(dialog, timer, now);
  }
}

// Timers that are due run before the first packet.
void Application::on_restored(Dialog& dialog, net::Instant now) {
  if (dialog.service) {
    if (Monitors& monitors = states_.open(dialog).monitors; !monitors.by_key().empty()) {
      monitors.read(table_, dialog.id);
      if (const auto undone = last_usage_.extract(dialog.charging_id)) {
        monitors.resume(undone.mapped());
      }
      watch_usage_soon(dialog, now);
    }
    arm_schedule(dialog, now);
  }
  if (!own_settings_.opens_default_bearer &&
      sessions_.policy_of(dialog).find(kDefaultRule) != nullptr) {
    dialogs_.set_timer(dialog, Timer::kSchedule, now);
  }
  Client::on_restored(dialog, now);
}

void Application::on_rules_changed(Dialog& dialog, const policy::Effects& effects,
                                   net::Instant now) {
  if (State* const state = states_.find(dialog);
      state != nullptr && state->monitors.is_counting()) {
    state->monitors.follow(table_, dialog.id, effects);
    watch_usage_soon(dialog, now + Monitors::kShortestInterval);  // The rates may have risen.
  }
}

void Application::on_ended(Dialog& dialog, std::optional<session::TerminationCause> /*cause*/,
                           net::Instant /*now*/) {
  if (const State* const state = look_at(dialog)) {
    last_usage_[dialog.charging_id] = state->monitors.all_usage();
    states_.erase(dialog);
  }
}

// Timers run by the steady clock, so they are set anew when the wall clock steps.
void Application::on_tick(net::Instant now) {
  last_usage_.clear();
  const WallTime origin = wall_time() - std::chrono::floor<WallTime>(now.time_since_epoch());
  if (std::chrono::abs(origin - steady_origin_.value_or(origin)) >= 1s) {
    for (Dialog* const dialog : states_.dialogs()) {
      arm_schedule(*dialog, now);
    }
    steady_origin_.reset();
  }
  steady_origin_ = steady_origin_.value_or(origin);
}

void Application::on_stop() {
  for (Dialog* const dialog : states_.dialogs()) {
    if (look_at(*dialog)->monitors.has_unsaved_usage()) {
      states_.save(*dialog, {});
    }
  }
}

// A commit that is lost may have held a report of these octets.
void Application::on_possible_loss() {
  for (Dialog* const dialog : states_.dialogs()) {
    states_.open(*dialog).monitors.discard_usage();
    states_.save(*dialog, {});
  }
}

const State* Application::look_at(Dialog& dialog) {
  State* const state = states_.find(dialog);
  if (state != nullptr && state->monitors.is_counting()) {
    state->monitors.read(table_, dialog.id);
  }
  return state;
}

WallTime Application::wall_time() const {
  return std::chrono::floor<WallTime>(wall_clock_().time_since_epoch());
}

void Application::follow_schedule(Dialog& dialog, net::Instant now) {
  State& state = states_.open(dialog);
  const WallTime time = wall_time();
  // Removals go by themselves, since those are never refused.
  policy::Decision ending = state.schedule.take_deactivations(sessions_.policy_of(dialog), time);
  if (!own_settings_.opens_default_bearer) {
    ending.removals.emplace_back(kDefaultRule);
  }
  std::ignore = sessions_.modify(dialog, ending, {}, now);
  policy::Decision beginning = state.schedule.take_activations(time);
  pcc::Omissions omissions;
  std::ignore =
      pcc::apply_what_is_good(sessions_, dialog, beginning, {}, failure_for, omissions, now);
  state.schedule.forget(omissions);
  if (!omissions.reports.empty()) {
    sessions_.report(dialog, {.rules = std::move(omissions.reports)}, now,
                     {.is_consequence = true});
  }
  if (state.revalidation && *state.revalidation <= time &&
      !std::exchange(state.has_revalidated, true)) {
    sessions_.report(dialog, {.events = session::Triggers(Trigger::kRevalidation)}, now,
                     {.is_persistent = true});
  }
  states_.save(dialog, now);
  arm_schedule(dialog, now);
}

void Application::arm_schedule(Dialog& dialog, net::Instant now) {
  net::Instant due = session::kNever;
  if (const State* const state = states_.find(dialog)) {
    const WallTime time = wall_time();
    if (const auto next = state->schedule.next_switch(time)) {
      due = now + (*next - time);
    }
    if (state->revalidation && !state->has_revalidated) {
      due = std::min(due, now + (*state->revalidation - time));
    }
  }
  dialogs_.set_timer(dialog, Timer::kSchedule, due);
}

void Application::watch_usage(Dialog& dialog, net::Instant now) {
  State* const state = states_.find(dialog);
  if (state == nullptr || !state->monitors.is_counting()) {
    return;
  }
  Monitors& monitors = state->monitors;
  monitors.read(table_, dialog.id);
  const std::vector<KeyUsage> due = monitors.take_due();
  if (!due.empty()) {
    sessions_.report(dialog, {.events = session::Triggers(Trigger::kUsageReport)}, now,
                     {.avps = encode_usage(due)});
  }
  const auto& period = settings_.checkpoint;
  dialogs_.set_timer(dialog, Timer::kMonitoring,
                     now + monitors.time_to_next_look(period.value_or(1h)));
  if (!due.empty() ||
      (period && monitors.has_unsaved_usage() && now >= state->saved_at + *period)) {
    states_.save(dialog, now);
  }
}

void Application::watch_usage_soon(Dialog& dialog, net::Instant due) {
  dialogs_.set_timer(dialog, Timer::kMonitoring, std::min(due, dialog.due(Timer::kMonitoring)));
}

}  // namespace rwgate::gx
