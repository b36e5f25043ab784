#include "rw/request.h"

#include <algorithm>
#include <array>

#include "rw/terms_codec.h"

namespace rwgate::rw {
namespace {

bool is_empty_rar(const diameter::Message& message) {
  constexpr std::array kOperations{avp::kChargingRuleInstall, avp::kChargingRuleRemove,
                                   avp::kQosInformation,      avp::kAuthorizationLifetime,
                                   avp::kEventTrigger,        avp::kReservationPriority,
                                   avp::kMulticastAcl};
  return message.header().command == diameter::Command::kReAuth &&
         std::ranges::none_of(
             kOperations, [&](diameter::AvpId id) { return message.avps().find(id).has_value(); });
}

diameter::RequestType type_of(const diameter::Message& message) {
  const diameter::Command command = message.header().command;
  if (command == diameter::kPolicyInstall) {
    return *message.avps().as<diameter::RequestType>(avp::kPiRequestType);
  }
  return command == diameter::Command::kReAuth ? diameter::RequestType::kUpdate
                                               : diameter::RequestType::kTermination;
}

std::optional<diameter::Fault> find_fault(const diameter::Message& message,
                                          const diameter::Origin& self) {
  const diameter::Avps avps = message.avps();
  constexpr std::array kServed{diameter::kPolicyInstall, diameter::Command::kReAuth,
                               diameter::Command::kAbortSession};
  if (auto fault = check_request(message, self, kServed)) {
    return fault;
  }
  if (avps.number(avp::kAuthSessionState) == session::kNoStateMaintained &&
      !avps.find(avp::kClass)) {
    return diameter::Fault::missing(avp::kClass);
  }
  return std::nullopt;
}

}  // namespace

tl::expected<Request, diameter::Fault> decode_request(const diameter::Message& message,
                                                      const diameter::Origin& self,
                                                      DecodeOptions options) {
  if (auto fault = find_fault(message, self)) {
    return tl::unexpected(std::move(*fault));
  }
  Request request{.type = type_of(message),
                  .session_id = *message.avps().text(avp::kSessionId),
                  .terms = decode_terms(message.avps()),
                  .asks_for_ccr = is_empty_rar(message)};
  if (message.header().command == diameter::kPolicyInstall) {
    request.number = message.avps().number(avp::kPiRequestNumber);
  }
  if (request.type == diameter::RequestType::kTermination) {
    return request;
  }
  options.opens_session = request.type == diameter::RequestType::kInitial;
  auto [decision, fault, is_confined] = decode_decision(message.avps(), options);
  if (fault) {
    return tl::unexpected(std::move(*fault));
  }
  request.decision = std::move(decision);
  return request;
}

}  // namespace rwgate::rw
