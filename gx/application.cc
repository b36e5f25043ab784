#include "gx/application.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "gx/ccr.h"
#include "net/text.h"
#include "os/log.h"

namespace rwgate::gx {
namespace {

using session::Dialog;
using session::Timer;
using session::Trigger;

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
      scheduler_(agent, states_, own_settings_.opens_default_bearer, std::move(wall_clock)),
      usage_(agent, states_) {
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
  const WallTime time = scheduler_.wall_time();
  state.schedule.make_room(provision.times, time);
  Schedule::Edits edits =
      state.schedule.plan(provision.decision, provision.times, sessions_.policy_of(dialog),
                          sessions_.catalogue(), time, provision.omissions);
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
      state.set_revalidation(*provision.revalidation, time, settings_.pull.hold_down);
    }
    if (!provision.monitoring.empty()) {
      usage_.look_by(dialog, now);
    }
  }
  states_.save(dialog, now);
  scheduler_.arm(dialog, now);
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
    request.avps = encode_usage(usage_.final_usage(dialog));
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
  usage_.on_finished(finished, kind == session::Outcome::Kind::kGranted, now);
  return kind;
}

void Application::on_timer(Dialog& dialog, Timer timer, net::Instant now) {
  switch (timer) {
    case Timer::kSchedule:
      return scheduler_.on_timer(dialog, now);
    case Timer::kMonitoring:
      return usage_.on_timer(dialog, now);
    default:
      return Client::on_timer(dialog, timer, now);
  }
}

void Application::on_restored(Dialog& dialog, net::Instant now) {
  if (dialog.service) {
    states_.open(dialog);
    usage_.on_restored(dialog, now);
  }
  scheduler_.on_restored(dialog, now);
  Client::on_restored(dialog, now);
}

void Application::on_ended(Dialog& dialog, std::optional<session::TerminationCause> /*cause*/,
                           net::Instant /*now*/) {
  usage_.on_ended(dialog);
  states_.erase(dialog);
}

void Application::on_tick(net::Instant now) {
  usage_.on_tick();
  scheduler_.on_tick(now);
}

}  // namespace rwgate::gx
