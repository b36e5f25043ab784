// Starts and ends pull sessions by the DHCPv4 messages that cross the gateway.
#pragma once

#include <deque>
#include <map>
#include <string>
#include <utility>

#include "net/dhcp_message.h"
#include "pcc/pull.h"

namespace rwgate::pcc {

class Leases {
 public:
  Leases(session::Dialogs& dialogs, Pull& pull) : dialogs_(dialogs), pull_(pull) {}

  void on_message(const net::DhcpMessage& message, net::Instant now);

 private:
  using Exchange = std::pair<net::MacAddress, std::uint32_t>;

  struct Request {
    net::Address address;
    std::string circuit_id;
    net::Instant expiry{};
  };

  void forget_old_requests(net::Instant now);
  void remember(const net::DhcpMessage& request, net::Instant now);
  void grant(const net::DhcpMessage& ack, const Request& request, net::Instant now);
  void end(const net::MacAddress& client, const Request& request, net::Instant now);

  session::Dialogs& dialogs_;
  Pull& pull_;
  // A server's word counts only as an answer, so that a forged one must guess the exchange.
  std::map<Exchange, Request> requests_;
  std::deque<std::pair<Exchange, net::Instant>> expiries_;
};

}  // namespace rwgate::pcc
