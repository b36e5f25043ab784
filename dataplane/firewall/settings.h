// What the operator decides about the firewall. All of it can change while we run.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "policy/filter.h"

namespace rwgate::dataplane {

inline constexpr std::size_t kMaxStaticEntries = 200'000;

struct StaticRule {
  bool denies = false;
  policy::Filter filter;
};

inline std::string to_string(const StaticRule& rule) {
  const std::string text = to_string(rule.filter);
  return rule.denies ? "deny" + text.substr(text.find(' ')) : text;
}

struct ConnectionLimits {
  std::size_t total = 1'000'000;
  std::size_t per_subscriber = 4096;
  std::chrono::milliseconds tcp_timeout = std::chrono::minutes(124);  // RFC 5382, REQ-5.
  std::chrono::milliseconds udp_timeout = std::chrono::minutes(2);    // RFC 4787, REQ-5.
};

// What UDP must be under mode 3.
enum class Media : std::uint8_t { kRtp, kSrtp, kAny };

struct InspectionSettings {
  Media media = Media::kRtp;
  policy::PortList other_udp_ports{{53, 53}, {67, 67}, {123, 123}};  // DNS, DHCP, NTP.
  policy::PortList other_tcp_ports;
  std::vector<std::string> allowed_hosts;
  std::vector<std::string> denied_hosts;
};

struct FirewallSettings {
  std::vector<StaticRule> rules;
  ConnectionLimits connections;
  InspectionSettings inspection;
};

}  // namespace rwgate::dataplane
