#include "diameter/answer.h"

namespace rwgate::diameter {
namespace {

// A request of nearly the largest size must still get its answer, if need be without details.
void add_if_it_fits(AvpWriter& writer, const Avp& avp) {
  constexpr std::size_t kPadding = 3;
  if (Header::kSize + writer.octets().size() + avp.encoded.size() + kPadding <= Message::kMaxSize) {
    writer.add_encoded(avp.encoded);
  }
}

void echo(AvpWriter& writer, Avps request, AvpId id) {
  for (const Avp& avp : request) {
    if (avp.id == id && !check(avp)) {
      add_if_it_fits(writer, avp);
    }
  }
}

void add_result(AvpWriter& writer, Result result) {
  if (result.vendor == 0) {
    writer.add(avp::kResultCode, result.code);
    return;
  }
  writer.add_group(avp::kExperimentalResult, [&] {
    writer.add(avp::kVendorId, result.vendor);
    writer.add(avp::kExperimentalResultCode, result.code);
  });
}

}  // namespace

Message make_answer(const Message& request, const Origin& self, const Reply& reply) {
  const Avps given = request.avps();
  Header header = request.header();
  header.flags &= Header::kProxiable;

  AvpWriter writer;
  if (const auto session = given.find(avp::kSessionId); session && !check(*session)) {
    writer.add(avp::kSessionId, session->value);
  }
  writer.add(avp::kOriginHost, self.host);
  writer.add(avp::kOriginRealm, self.realm);
  if (reply.result.is_protocol_error()) {
    header.flags |= Header::kError;
  } else if (header.command == Command::kPolicyInstall) {
    // A PIA must have both, also when their absence is what it complains of.
    const auto type = given.find(avp::kPiRequestType);
    writer.add(avp::kPiRequestType, type && !check(*type) ? *type->number() : 1U);
    writer.add(avp::kPiRequestNumber, given.number(avp::kPiRequestNumber).value_or(0));
  }
  add_result(writer, reply.result);
  writer.add(avp::kOriginStateId, self.state_id);
  echo(writer, given, avp::kClass);
  echo(writer, given, avp::kProxyInfo);
  for (const Avp& avp : Avps(reply.avps)) {
    add_if_it_fits(writer, avp);
  }
  return {header, writer};
}

}  // namespace rwgate::diameter
