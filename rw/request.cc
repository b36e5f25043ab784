#include "rw/request.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "net/text.h"
#include "rw/decision_codec.h"

namespace rwgate::rw {
namespace {

std::optional<Fault> check_header(const Message& message) {
  const Header header = message.header();
  if (header.has(Header::kError)) {
    return Fault{result::kInvalidHeaderBits, "a request cannot have the E bit"};
  }
  if (header.application != kApplication) {
    return Fault{result::kApplicationUnsupported,
                 fmt::format("application {} is not Rw ({})", header.application, kApplication)};
  }
  if (header.command != Command::kPolicyInstall && header.command != Command::kReAuth &&
      header.command != Command::kAbortSession) {
    return Fault{result::kCommandUnsupported,
                 fmt::format("a PE-PE takes PIR, RAR and ASR, not {}", message.name())};
  }
  return std::nullopt;
}

std::optional<Fault> check_route(Avps avps, const Origin& self) {
  for (const Avp& avp : avps) {
    if (avp.id == avp::kRouteRecord && net::equal_ignoring_case(avp.value, self.host)) {
      return Fault{result::kLoopDetected, "the request has passed this node before"};
    }
    if (avp.id == avp::kDestinationHost && !net::equal_ignoring_case(avp.value, self.host)) {
      return Fault{result::kUnableToDeliver,
                   fmt::format("this is {}, not {}", self.host, net::quote(avp.value))};
    }
  }
  return std::nullopt;
}

bool is_empty_rar(const Message& message) {
  constexpr std::array kOperations{avp::kChargingRuleInstall, avp::kChargingRuleRemove,
                                   avp::kQosInformation,      avp::kAuthorizationLifetime,
                                   avp::kEventTrigger,        avp::kReservationPriority,
                                   avp::kMulticastAcl};
  return message.header().command == Command::kReAuth &&
         std::ranges::none_of(kOperations,
                              [&](AvpId id) { return message.avps().find(id).has_value(); });
}

RequestType type_of(const Message& message) {
  switch (message.header().command) {
    case Command::kPolicyInstall:
      return *message.avps().as<RequestType>(avp::kPiRequestType);
    case Command::kReAuth:
      return RequestType::kUpdate;
    default:
      return RequestType::kTermination;
  }
}

std::optional<Fault> find_fault(const Message& message, const Origin& self) {
  const Avps avps = message.avps();
  if (auto fault = check_header(message)) {
    return fault;
  }
  if (auto fault = check_route(avps, self)) {
    return fault;
  }
  if (auto fault = check(avps, find_command(message.header().command)->request)) {
    return fault;
  }
  if (avps.number(avp::kAuthSessionState) == kNoStateMaintained && !avps.find(avp::kClass)) {
    return Fault::missing(avp::kClass);
  }
  return std::nullopt;
}

}  // namespace

tl::expected<Request, Fault> decode_request(const Message& message, const Origin& self,
                                            policy::Assigned assigned) {
  if (auto fault = find_fault(message, self)) {
    return tl::unexpected(std::move(*fault));
  }
  Request request{.type = type_of(message),
                  .session_id = *message.avps().text(avp::kSessionId),
                  .terms = Terms::read(message.avps()),
                  .asks_for_ccr = is_empty_rar(message)};
  if (message.header().command == Command::kPolicyInstall) {
    request.number = message.avps().number(avp::kPiRequestNumber);
  }
  if (request.type == RequestType::kTermination) {
    return request;
  }
  auto [decision, fault, is_confined] =
      decode_decision(message.avps(), {assigned, request.type == RequestType::kInitial});
  if (fault) {
    return tl::unexpected(std::move(*fault));
  }
  request.decision = std::move(decision);
  return request;
}

}  // namespace rwgate::rw
