#include "agent/config/firewall_section.h"

#include <gmock/gmock.h>
#include "tests/support/config_error.h"

namespace rwgate::agent {
namespace {

using namespace std::chrono_literals;
using net::PortRange;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

dataplane::FirewallSettings firewall_of(const std::string& text) {
  return read_firewall(config::Field::from_text(text, "f.yaml"));
}

std::string error_in_firewall(const std::string& text) {
  return test::config_error_in(text, firewall_of);
}

TEST(FirewallSection, ReadsEveryKey) {
  const dataplane::FirewallSettings settings = firewall_of(R"(
rules:
  - permit in 6 from any to 192.0.2.25 25
  - deny in 6 from any to any 25
connections: {total: 10, per_subscriber: 2, tcp_timeout: 1h, udp_timeout: 30s}
inspection:
  media: srtp
  other_udp_ports: []
  other_tcp_ports: [22, 990-995]
  allow_hosts: ['*.example', '/a+\.net/']
  deny_hosts: bad.example
)");
  ASSERT_EQ(settings.rules.size(), 2);
  EXPECT_FALSE(settings.rules[0].denies);
  EXPECT_TRUE(settings.rules[1].denies);
  EXPECT_EQ(settings.rules[1].filter,
            policy::parse_filter("permit in 6 from any to any 25").value());
  EXPECT_EQ(settings.connections.total, 10);
  EXPECT_EQ(settings.connections.per_subscriber, 2);
  EXPECT_EQ(settings.connections.tcp_timeout, 1h);
  EXPECT_EQ(settings.connections.udp_timeout, 30s);
  EXPECT_EQ(settings.inspection.media, dataplane::Media::kSrtp);
  EXPECT_THAT(settings.inspection.other_udp_ports, IsEmpty());
  EXPECT_THAT(settings.inspection.other_tcp_ports,
              ElementsAre(PortRange{22, 22}, PortRange{990, 995}));
  EXPECT_THAT(settings.inspection.allowed_hosts, ElementsAre("*.example", "/a+\\.net/"));
  EXPECT_THAT(settings.inspection.denied_hosts, ElementsAre("bad.example"));
}

TEST(FirewallSection, AFaultNamesItsKey) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"rules: [deny in ip from any to any, drop in ip from any to any]", "rules[1]"},
      {"rules: [deny]", "rules[0]"},
      {"rules: [deny in ip from assigned to any]", "rules[0]"},
      {"rules: ['deny in ip from 192.0.2.1 to 2001:db8::1']", "one IP version"},
      {"connections: {total: 0}", "connections.total"},
      {"connections: {udp_timeout: 0s}", "connections.udp_timeout"},
      {"inspection: {media: video}", "inspection.media"},
      {"inspection: {other_tcp_ports: [70000]}", "other_tcp_ports[0]"},
      {"inspection: {allow_hosts: []}", "at least one pattern"},
      {"inspection: {deny_hosts: [a, 'http://a/']}", "deny_hosts[1]"},
      {"inspection: {deny_hosts: ['a.example:443']}", "deny_hosts[0]"},
      {"inspection: {deny_hosts: ['.example']}", "deny_hosts[0]"},
      {"inspection: {deny_hosts: ['/(a/']}", "deny_hosts[0]"},
      {"inspection: {deny_hosts: [.]}", "deny_hosts[0]"},
      {"rule: []", "rule"},
  };
  for (const auto& [text, expected] : cases) {
    EXPECT_THAT(error_in_firewall(text), HasSubstr(expected)) << text;
  }
}

TEST(FirewallSection, TheStaticRulesMustFitTheirClassifier) {
  std::string ports = "1";
  for (int port = 3; port < 200; port += 2) {
    ports += "," + std::to_string(port);
  }
  const std::string wide = "- deny both 6 from any " + ports + " to any " + ports + "\n";
  std::string text = "rules:\n";
  for (int count = 0; count < 21; ++count) {
    text += wide;
  }
  EXPECT_THAT(error_in_firewall(text), HasSubstr("200000 filter entries"));
}

}  // namespace
}  // namespace rwgate::agent
