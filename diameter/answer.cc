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
    if (avp.id == id && !check_base(avp)) {
      add_if_it_fits(writer, avp);
    }
  }
}

// The answer must have them, also when their absence or their value is what it complains of.
void echo_numbers(AvpWriter& writer, const Message& request) {
  const Header header = request.header();
  const CommandDefinition* const command = find_command(header.application, header.command);
  if (command == nullptr) {
    return;
  }
  for (const AvpId id : command->echoed) {
    const ValueRange valid = find_application(header.application)->dictionary.find_avp(id)->values;
    const std::uint32_t given = request.avps().number(id).value_or(valid.first);
    writer.add(id, given >= valid.first && given <= valid.last ? given : valid.first);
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
  if (const auto session = given.find(avp::kSessionId); session && !check_base(*session)) {
    writer.add(avp::kSessionId, session->value);
  }
  writer.add(avp::kOriginHost, self.host);
  writer.add(avp::kOriginRealm, self.realm);
  if (reply.result.is_protocol_error()) {
    header.flags |= Header::kError;
  } else {
    echo_numbers(writer, request);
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
