// The last numbered request of a session, by which its repeat is known even after a restart.
#pragma once

#include <cstdint>

#include "diameter/answer.h"

namespace rwgate::session {

struct LastRequest {
  std::uint32_t number = 0;
  std::uint64_t digest = 0;
  diameter::Reply reply;

  // Of all that a relay leaves alone, so of the Session-Id and the number too. It is stored, so it
  // is the same in every run.
  static std::uint64_t digest_of(const diameter::Message& request) {
    std::uint64_t hash = 0xcbf2'9ce4'8422'2325;  // FNV-1a.
    for (const diameter::Avp& avp : request.avps()) {
      if (avp.id == diameter::avp::kRouteRecord || avp.id == diameter::avp::kProxyInfo) {
        continue;
      }
      for (const char octet : avp.encoded) {
        hash = (hash ^ static_cast<std::uint8_t>(octet)) * 0x100'0000'01b3;
      }
    }
    return hash;
  }
};

}  // namespace rwgate::session
