// Tells the control thread of the DHCPv4 messages that start and end leases.
#pragma once

#include "dataplane/mailbox.h"
#include "dataplane/settings.h"
#include "dataplane/vocabulary.h"
#include "net/datagram.h"
#include "net/dhcp_message.h"

namespace rwgate::dataplane {

class DhcpWatch {
 public:
  explicit DhcpWatch(const SnoopingSettings& settings)
      : settings_(settings), mailbox_(settings.is_on ? 4096 : 2) {}

  [[nodiscard]] bool is_on() const { return settings_.is_on; }

  // For any thread, with what is_dhcp() accepts. False if it must not go on.
  bool notice(const Datagram<Family::kIpv4>& datagram);
  // The same for what this host sends, which needs no place among the servers.
  bool notice_own(const Datagram<Family::kIpv4>& datagram);

  Mailbox<net::DhcpMessage>& mailbox() { return mailbox_; }

 private:
  SnoopingSettings settings_;
  Mailbox<net::DhcpMessage> mailbox_;
};

}  // namespace rwgate::dataplane
