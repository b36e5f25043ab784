#include "rw/application.h"

namespace rwgate::rw {

Application::Application(session::Agent& agent)
    : settings_(agent.settings()),
      sessions_(agent.sessions()),
      push_(settings_, agent.dialogs(), sessions_, agent.duplicates()),
      pull_(settings_, agent.dialogs(), sessions_, agent.request_queue()),
      leases_(agent.dialogs(), pull_) {
  agent.add(*this);
}

std::optional<diameter::Message> Application::on_request(const diameter::Message& request,
                                                         std::size_t peer, net::Instant now) {
  return push_.handle(request, peer, now);
}

diameter::Message Application::refuse(const diameter::Message& request, diameter::Result result,
                                      std::string reason) const {
  return push_.refuse(request, {result, std::move(reason)});
}

diameter::Result Application::result_for_full_store(const diameter::Message& /*request*/) const {
  return result::kInsufficientResources;
}

// A report in several parts opens the session with the first, or ends it with the last.
std::vector<session::OwedRequest> Application::requests_for(const session::Dialog& /*dialog*/,
                                                            const Report& report,
                                                            session::OwedRequest request) const {
  std::vector<std::string> parts = encode_report(report);
  std::vector<session::OwedRequest> ccrs(parts.size(), {.is_consequence = request.is_consequence,
                                                        .is_persistent = request.is_persistent});
  session::OwedRequest& main = request.opens_session() ? ccrs.front() : ccrs.back();
  main = std::move(request);
  for (std::size_t index = 0; index < parts.size(); ++index) {
    ccrs[index].command = diameter::kCreditControl;
    ccrs[index].avps = std::move(parts[index]);
  }
  return ccrs;
}

diameter::Message Application::compose(const session::Dialog& dialog,
                                       const session::OwedRequest& request,
                                       const session::Delivery& delivery) const {
  const CcrHead head{
      .session_id = dialog.id,
      .type = request.type,
      .number = delivery.number,
      .cause = request.cause,
      .destination = delivery.destination,
      .stateless = dialog.stateless,
      .classes = dialog.classes,
      .charging = {settings_.charging_address, dialog.charging_id},
      .end_to_end = request.end_to_end,
      .retransmitted = delivery.is_retransmission,
  };
  return make_ccr(settings_.self, head, request.avps);
}

session::Outcome::Kind Application::on_finished(const session::FinishedRequest& finished,
                                                net::Instant now) {
  return pull_.on_finished(finished, now);
}

void Application::on_timer(session::Dialog& dialog, session::Timer timer, net::Instant now) {
  switch (timer) {
    case session::Timer::kRefresh:
      sessions_.report(dialog, {}, now);
      return;
    case session::Timer::kIdle:
      return pull_.check_idle(dialog, now);
    case session::Timer::kRetry:
      return pull_.ask(dialog, {}, now);
    case session::Timer::kLease:
      return pull_.depart(dialog, TerminationCause::kSessionTimeout, now);
    default:
      return;
  }
}

void Application::on_restored(session::Dialog& dialog, net::Instant now) {
  if (dialog.pull) {
    dialog.pull->last_active = now;
    pull_.check_idle(dialog, now);
  }
}

void Application::release(session::Dialog& dialog, net::Instant now) {
  pull_.leave(dialog, TerminationCause::kAdministrative, now);
}

}  // namespace rwgate::rw
