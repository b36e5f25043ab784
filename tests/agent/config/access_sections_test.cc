#include <gmock/gmock.h>

#include "agent/config/configuration.h"
#include "tests/support/config_error.h"

namespace rwgate::agent {
namespace {

using dataplane::Place;
using policy::Line;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Pair;

Configuration read_sections(const std::string& sections) {
  const std::string base = R"(diameter:
  identity: pepe.example.net
  realm: example.net
  peers: [{identity: pdpe.example.net, address: 127.0.0.1}]
ports:
  access: [{interface: acc0, name: east}, {interface: acc1, name: west}]
  core: {interface: core0}
)";
  return read_configuration(config::Field::from_text(base + sections, "f.yaml"));
}

std::string error_in_sections(const std::string& sections) {
  return test::config_error_in(sections, read_sections);
}

TEST(AccessSections, LinesAreNumberedSoThatEachHasThoseWithinIt) {
  const Configuration given = read_sections(R"(lines:
  logical:
    b: {port: west, vlans: [100, 2]}
    a: {port: west, vlans: [100, 1]}
    alias: {port: west, vlans: [100, 1]}
    c: {vlans: 100}
  physical:
    dslam: {port: west, vlans: [100]}
    west: {port: west}
)");
  EXPECT_THAT(given.dataplane.pipeline.lines,
              ElementsAre(Place{0, {100}}, Place{1}, Place{1, {100}}, Place{1, {100, 1}},
                          Place{1, {100, 2}}));
  EXPECT_THAT(given.policy.lines.logical,
              ElementsAre(Pair("a", Line{4, 4}), Pair("alias", Line{4, 4}), Pair("b", Line{5, 5}),
                          Pair("c", Line{1, 1})));
  EXPECT_THAT(given.policy.lines.physical,
              ElementsAre(Pair("dslam", Line{3, 5}), Pair("west", Line{2, 5})));
  EXPECT_TRUE(given.policy.lines.refuses_unlisted);
  EXPECT_EQ(given.dataplane.pipeline.outer_tag_type, 0x88a8);
  EXPECT_EQ(given.dataplane.pipeline.access_ports, 2);
}

TEST(AccessSections, ReadsTheOptionsAndLeavesThemOffByDefault) {
  const Configuration given = read_sections(R"(lines: {unlisted: anywhere, outer_tag: 802.1q}
dhcp: {snooping: true, servers: [192.0.2.0/30]}
qos: {priorities: {1: 5}}
)");
  EXPECT_FALSE(given.policy.lines.refuses_unlisted);
  EXPECT_EQ(given.dataplane.pipeline.outer_tag_type, 0x8100);
  EXPECT_TRUE(given.dataplane.pipeline.snooping.is_on);
  EXPECT_THAT(given.dataplane.pipeline.snooping.servers,
              ElementsAre(*net::Prefix::parse("192.0.2.0/30")));
  EXPECT_THAT(given.policy.qos.class_priorities, ElementsAre(Pair(1, 5)));
  EXPECT_TRUE(given.dataplane.pipeline.sets_priorities);

  const Configuration plain = read_sections("");
  EXPECT_FALSE(plain.policy.lines.refuses_unlisted);
  EXPECT_FALSE(plain.dataplane.pipeline.snooping.is_on);
}

TEST(AccessSections, AMistakeIsNamedByItsKey) {
  for (const auto& [text, key] : std::vector<std::pair<std::string, std::string>>{
           {"lines: {logical: {a: {}}}", "lines.logical.a"},
           {"lines: {logical: {a: {port: core}}}", "lines.logical.a.port"},
           {"lines: {logical: {a: {vlans: [1, 2, 3]}}}", "lines.logical.a"},
           {"lines: {physical: {a: {vlans: [0]}}}", "lines.physical.a.vlans"},
           {"lines: {physical: {a: {vlans: [1, 4095]}}}", "lines.physical.a.vlans"},
           {"lines: {unlisted: ignore}", "lines.unlisted"},
           {"lines: {outer_tag: mpls}", "lines.outer_tag"},
           {"qos: {priorities: {1: 8}}", "qos.priorities"},
           {"dhcp: {servers: [192.0.2.1]}", "dhcp.servers"},
           {"dhcp: {snooping: true, servers: ['2001:db8::1']}", "dhcp.servers"},
           {"dhcp: {snooping: true}\nlink_control: {pass: [arp]}", "dhcp.snooping"},
       }) {
    EXPECT_THAT(error_in_sections(text), HasSubstr(key)) << text;
  }
}

}  // namespace
}  // namespace rwgate::agent
