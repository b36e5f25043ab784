#include "session/terms.h"

namespace rwgate::session {

Terms Terms::read(diameter::Avps avps) {
  Terms terms{
      .sender = {std::string(avps.text(diameter::avp::kOriginHost).value_or("")),
                 std::string(avps.text(diameter::avp::kOriginRealm).value_or(""))},
      .user = std::optional<std::string>(avps.text(diameter::avp::kUserName)),
      .stateless = avps.number(diameter::avp::kAuthSessionState) == kNoStateMaintained,
      .lifetime = avps.number(diameter::avp::kAuthorizationLifetime),
  };
  for (const diameter::Avp& avp : avps) {
    if (avp.id == diameter::avp::kClass) {
      terms.classes.emplace_back(avp.value);
    }
  }
  return terms;
}

}  // namespace rwgate::session
