#include "tools/pdpe/rw_server.h"

#include "rw/decision_codec.h"
#include "rw/terms_codec.h"

namespace rwgate::pdpe {
namespace {

namespace avp = diameter::avp;

void encode_policy(diameter::AvpWriter& writer, const Policy& policy) {
  rw::encode_triggers(writer, policy.triggers);
  rw::encode_decision(writer, policy.decision);
  writer.add(avp::kAuthorizationLifetime, policy.lifetime);
}

}  // namespace

diameter::AvpWriter RwServer::compose(const Send& request, const Parties& parties) {
  constexpr std::uint32_t kAuthorizeOnly = 0;
  diameter::AvpWriter writer;
  parties.write_head(writer, request);
  if (request.command == diameter::kPolicyInstall) {
    writer.add(avp::kPiRequestType, diameter::RequestType::kInitial);
    writer.add(avp::kPiRequestNumber, 0U);
  } else if (request.command == diameter::Command::kReAuth) {
    writer.add(avp::kReAuthRequestType, kAuthorizeOnly);
  }
  if (const auto* const policy = std::get_if<Policy>(&request.body)) {
    encode_policy(writer, *policy);
  }
  return writer;
}

diameter::Reply RwServer::reply_to(const diameter::Message& request) {
  const diameter::Avps given = request.avps();
  diameter::AvpWriter writer;
  writer.add(avp::kAuthApplicationId, diameter::kRwApplication);
  writer.add(avp::kCcRequestType, given.number(avp::kCcRequestType));
  writer.add(avp::kCcRequestNumber, given.number(avp::kCcRequestNumber));
  if (given.as<diameter::RequestType>(avp::kCcRequestType) == diameter::RequestType::kInitial) {
    encode_policy(writer, pull_);
  }
  return {diameter::result::kSuccess, writer.octets()};
}

}  // namespace rwgate::pdpe
