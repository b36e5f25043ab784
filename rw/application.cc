#include "rw/application.h"

#include <algorithm>

#include "pcc/partial_install.h"
#include "rw/credit_control.h"
#include "rw/refusals.h"

namespace rwgate::rw {

Application::Application(session::Agent& agent, pcc::Pull& pull)
    : Client(agent, pull), push_(settings_, agent.dialogs(), sessions_, agent.duplicates()) {
  agent.add(*this);
  pull.add(*this);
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

std::vector<session::OwedRequest> Application::requests_for(const session::Dialog& /*dialog*/,
                                                            const Report& report,
                                                            session::OwedRequest request) const {
  return encode_report(report).into_requests(std::move(request));
}

diameter::Message Application::compose(const session::Dialog& dialog,
                                       const session::OwedRequest& request,
                                       const session::Delivery& delivery) const {
  diameter::AvpWriter body;
  body.add_encoded(request.avps);
  if (request.type != diameter::RequestType::kTermination) {
    pcc::ChargingCorrelation{settings_.charging_address, dialog.charging_id}.write(body);
  }
  return pcc::make_ccr(settings_.self, dialog, request, delivery, body);
}

tl::expected<Report, std::string> Application::apply_answer(
    session::Dialog& dialog, const session::FinishedRequest& finished, policy::Decision decision,
    net::Instant now) {
  auto answer = decode_cca(*finished.answer, {.assigned = settings_.assigned,
                                              .predefined = &sessions_.catalogue(),
                                              .subscriber = dialog.subscriber});
  if (!answer) {
    return tl::unexpected(answer.error().message);
  }
  answer->terms.peer = finished.peer;
  answer->terms.answers_a_consequence = finished.request.is_consequence;
  answer->decision.role = decision.role;
  std::ranges::move(decision.group_removals, std::back_inserter(answer->decision.group_removals));
  pcc::Omissions omissions;
  if (const auto& fault = answer->rule_fault) {
    for (const auto& [name, failure] : fault->culprits) {
      omissions.add(name, false, failure, fault->message);
    }
  }

  const std::vector<session::Binding> known = sessions_.bindings_of(dialog, answer->decision);
  if (const auto applied = pcc::apply_what_is_good(sessions_, dialog, answer->decision,
                                                   answer->terms, failure_for, omissions, now);
      !applied) {
    return tl::unexpected(applied.error().message);
  }
  Report news{.rules = std::move(omissions.reports),
              .bindings = sessions_.bindings_of(dialog, answer->decision)};
  const bool has_new_ports = !std::ranges::equal(
      known, news.bindings, {}, &session::Binding::outputs, &session::Binding::outputs);
  return finished.request.is_consequence && !has_new_ports ? Report{} : news;
}

}  // namespace rwgate::rw
