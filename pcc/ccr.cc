#include "pcc/ccr.h"

namespace rwgate::pcc {

void CcrParts::add_encoded(std::string_view avps) {
  // With the head, whose Class and identities are bounded, a part fits Message::kMaxSize.
  constexpr std::size_t kLargestPart = 48'000;
  if (parts_.back().size() + avps.size() > kLargestPart) {
    parts_.push_back(preamble_);
  }
  parts_.back() += avps;
}

void CcrParts::add_rule_reports(std::span<const RuleReport> reports) {
  constexpr std::size_t kRulesInOneReport = 16;
  for_each_run(reports, kRulesInOneReport, [&](std::span<const RuleReport> rules) {
    add([&](diameter::AvpWriter& writer) { encode_rule_reports(writer, rules); });
  });
}

std::vector<session::OwedRequest> CcrParts::into_requests(session::OwedRequest request) && {
  std::vector<session::OwedRequest> ccrs(parts_.size(),
                                         {.is_consequence = request.is_consequence,
                                          .is_persistent = request.is_persistent,
                                          .waits_for_store = request.waits_for_store});
  session::OwedRequest& main = request.opens_session() ? ccrs.front() : ccrs.back();
  main = std::move(request);
  for (std::size_t index = 0; index < parts_.size(); ++index) {
    ccrs[index].command = diameter::kCreditControl;
    ccrs[index].avps = std::move(parts_[index]);
  }
  return ccrs;
}

diameter::Message make_ccr(const diameter::Origin& self, const session::Dialog& dialog,
                           const session::OwedRequest& request, const session::Delivery& delivery,
                           const diameter::AvpWriter& body) {
  namespace avp = diameter::avp;
  diameter::AvpWriter writer;
  writer.add(avp::kSessionId, dialog.id);
  writer.add(avp::kAuthApplicationId, dialog.application);
  writer.add(avp::kOriginHost, self.host);
  writer.add(avp::kOriginRealm, self.realm);
  writer.add(avp::kDestinationRealm, delivery.destination.realm);
  writer.add(avp::kCcRequestType, request.type);
  writer.add(avp::kCcRequestNumber, delivery.number);
  if (!delivery.destination.host.empty()) {
    writer.add(avp::kDestinationHost, delivery.destination.host);
  }
  writer.add(avp::kOriginStateId, self.state_id);
  if (dialog.stateless) {
    writer.add(avp::kAuthSessionState, session::kNoStateMaintained);
  }
  for (const std::string& value : dialog.classes) {
    writer.add(avp::kClass, value);
  }
  writer.add(avp::kTerminationCause, request.cause);
  writer.add_encoded(body.octets());

  diameter::Header header{.command = diameter::kCreditControl,
                          .flags = diameter::Header::kRequest | diameter::Header::kProxiable,
                          .application = dialog.application,
                          .end_to_end = request.end_to_end};
  if (delivery.is_retransmission) {
    header.flags |= diameter::Header::kRetransmitted;
  }
  return {header, writer};
}

}  // namespace rwgate::pcc
