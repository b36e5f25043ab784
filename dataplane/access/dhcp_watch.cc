#include "dataplane/access/dhcp_watch.h"

#include <algorithm>

#include "net/compose.h"

namespace rwgate::dataplane {

bool DhcpWatch::notice(const Datagram<Family::kIpv4>& datagram) {
  constexpr std::uint8_t kReply = 2;
  const net::Address source = net::address_from<Family::kIpv4>(datagram.ip().source);
  const auto is_its = [&](const net::Prefix& servers) { return servers.contains(source); };
  const bool is_stranger = datagram.bytes[datagram.payload] == kReply &&
                           !settings_.servers.empty() &&
                           std::ranges::none_of(settings_.servers, is_its);
  return !is_stranger && notice_own(datagram);
}

bool DhcpWatch::notice_own(const Datagram<Family::kIpv4>& datagram) {
  const auto message = net::DhcpMessage::parse(datagram.bytes.subspan(datagram.payload));
  if (!message || !mailbox_.post(*message)) {
    return false;
  }
  mailbox_.ring();
  return true;
}

}  // namespace rwgate::dataplane
