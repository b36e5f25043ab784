// Starts and ends pull sessions by the DHCPv4 messages that cross the gateway.
#pragma once

#include <deque>
#include <map>
#include <string>
#include <utility>

#include "agent/pull.h"
#include "net/dhcp_message.h"

namespace rwgate::agent {

class Leases {
 public:
  Leases(Dialogs& dialogs, Pull& pull) : dialogs_(dialogs), pull_(pull) {}

  void on_message(const net::DhcpMessage& message, Instant now);

 private:
  using Exchange = std::pair<net::MacAddress, std::uint32_t>;

  struct Request {
    net::Address address;
    std::string circuit_id;
    Instant expiry{};
  };

  void forget_old_requests(Instant now);
  void remember(const net::DhcpMessage& request, Instant now);
  void grant(const net::DhcpMessage& ack, const Request& request, Instant now);
  void end(const net::MacAddress& client, const Request& request, Instant now);

  Dialogs& dialogs_;
  Pull& pull_;
  // A server's word counts only as an answer, so that a forged one must guess the exchange.
  std::map<Exchange, Request> requests_;
  std::deque<std::pair<Exchange, Instant>> expiries_;
};

}  // namespace rwgate::agent
