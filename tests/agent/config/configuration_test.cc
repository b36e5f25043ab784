#include "agent/config/configuration.h"

#include <gmock/gmock.h>

#include <random>
#include "tests/support/config_error.h"

namespace rwgate::agent {
namespace {

const std::string kMinimal = R"(diameter:
  identity: pepe.example.net
  realm: example.net
  peers:
    - {identity: pdpe.example.net, address: 127.0.0.1}
ports:
  access: {interface: acc0}
  core: {interface: core0}
)";

Configuration read(const std::string& text) {
  return read_configuration(config::Field::from_text(text, "f.yaml"));
}

std::string error_in(const std::string& text) {
  return test::config_error_in(text, read);
}

std::string replaced(const std::string& from, const std::string& to) {
  return std::string(kMinimal).replace(kMinimal.find(from), from.size(), to);
}

TEST(Configuration, HasDefaultsForAllButPeersAndPorts) {
  const Configuration configuration = read(kMinimal);
  EXPECT_EQ(configuration.diameter.peers.at(0).endpoint->transport, diameter::Transport::kSctp);
  EXPECT_EQ(configuration.diameter.peers.at(0).endpoint->port, 3868);
  EXPECT_FALSE(configuration.diameter.listen);
  EXPECT_EQ(configuration.dataplane.capacity.rules, 250'000);
  EXPECT_TRUE(configuration.dataplane.pipeline.link_control.all());
}

TEST(Configuration, APeerHasRwUnlessItListsOtherApplications) {
  const auto listing = [](const std::string& list) {
    return replaced("127.0.0.1}", "127.0.0.1, applications: " + list + "}");
  };
  for (const std::string& text : {kMinimal, listing("[rw]"), listing("Rw")}) {
    EXPECT_THAT(read(text).diameter.peers.at(0).applications, testing::ElementsAre(16777256));
  }
  EXPECT_THAT(error_in(listing("[rw, s6a]")),
              testing::ContainsRegex("applications\\[1\\].*has no application .s6a.; it has .*rw"));
  EXPECT_THAT(error_in(listing("[rw, rw]")), testing::HasSubstr("listed twice"));
  EXPECT_THAT(error_in(listing("[]")), testing::HasSubstr("at least one application"));
}

TEST(Configuration, ReadsEachSection) {
  const Configuration configuration =
      read(replaced("{interface: acc0}", "{pci: '3B:00.0,rxq=1', mtu: 9000}") + R"(
dataplane: {cpus: [2, 3], busy_poll: no}
limits: {rules: 2_000_000}
link_control: {pass: [arp, ND], packets_per_second: 5}
qos: {classes: {1: ef, 7: af41}, yellow: keep}
filters: {allow_assigned: true}
)");
  const dataplane::Settings& dataplane = configuration.dataplane;
  EXPECT_EQ(dataplane.access[0].device, "0000:3b:00.0,rxq=1");
  EXPECT_EQ(dataplane.access[0].mtu, 9000);
  EXPECT_EQ(dataplane.workers, 2);
  EXPECT_EQ(dataplane.busy_poll, false);
  EXPECT_EQ(dataplane.capacity.rules, 2'000'000);
  EXPECT_EQ(dataplane.pipeline.link_control, 0b11);
  EXPECT_EQ(dataplane.pipeline.link_control_rate, 5);
  EXPECT_EQ(dataplane.pipeline.yellow_mark, std::nullopt);
  EXPECT_EQ(configuration.policy.qos.class_marks.at(7), net::Dscp{34});
  EXPECT_EQ(configuration.agent.assigned, policy::Assigned::kAllowed);
}

TEST(Configuration, ABondHasItsOwnNicsAndAMode) {
  const auto core = [](const std::string& keys) { return replaced("interface: core0", keys); };
  const dataplane::PortSettings bond =
      read(core("bond: ['3B:00.0,rxq=1', '3b:00.1'], bond_mode: active_backup")).dataplane.core;
  EXPECT_EQ(bond.members, (std::vector<std::string>{"0000:3b:00.0,rxq=1", "0000:3b:00.1"}));
  EXPECT_EQ(bond.device, "0000:3b:00.0+0000:3b:00.1");
  EXPECT_EQ(bond.bond_mode, dataplane::BondMode::kActiveBackup);
  for (const auto& [keys, words] : std::vector<std::pair<std::string, std::string>>{
           {"bond: ['3b:00.0', '3b:00.1']", "bond_mode"},
           {"bond: '3b:00.0', bond_mode: lacp", "expected a list of 2 to 8"},
           {"bond: [eth0, eth1], bond_mode: lacp", "expected a PCI address"},
           {"bond: ['3b:00.0', '0000:3b:00.0'], bond_mode: lacp", "named nowhere else"},
           {"pci: '3b:00.0', bond_mode: lacp", "unless the port is a 'bond'"}}) {
    EXPECT_THAT(error_in(core(keys)), testing::HasSubstr(words));
  }
}

TEST(Configuration, APoolHasEveryAddressOfItsPrefixesAndOnlyWholePairsOfPorts) {
  const Configuration configuration = read(kMinimal + R"(
napt:
  core: {addresses: [203.0.113.4/30, 203.0.113.5], ports: 1025-2000, answer_with: 02-00-00-00-00-Fe}
)");
  const nat::PoolSettings& core = configuration.policy.napt.core;
  ASSERT_EQ(core.addresses.size(), 4);
  EXPECT_EQ(to_string(core.addresses.back()), "203.0.113.7");
  EXPECT_EQ(core.ports, (net::PortRange{1026, 1999}));
  EXPECT_EQ(configuration.dataplane.pipeline.pools.downlink.answer_with,
            (net::MacAddress{2, 0, 0, 0, 0, 0xfe}));
  EXPECT_TRUE(configuration.policy.napt.access.addresses.empty());
}

TEST(Configuration, AnErrorGivesFileLineKeyAndExpectation) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {replaced("realm", "relam"), "f.yaml:3: diameter.relam: unknown key; did you mean 'realm'?"},
      {kMinimal + "Control-Socket: x",
       "f.yaml:9: Control-Socket: unknown key; did you mean 'control_socket'?"},
      {replaced("interface: acc0", "banana: 1"),
       "f.yaml:7: ports.access.banana: unknown key; expected one of interface, pci, vdev, bond, "
       "bond_mode, mtu"},
      {replaced("  realm: example.net\n", ""), "f.yaml:1: diameter: expected the key 'realm'"},
      {replaced("realm: example.net", "realm:"),
       "f.yaml:3: diameter.realm: expected a host name of letters, digits, '-' and '.', found "
       "nothing"},
      {replaced("realm: example.net", "realm: a\";b"),
       "f.yaml:3: diameter.realm: expected a host name"},
      {replaced("0.1}", "0.1, port: 70000}"),
       "f.yaml:5: diameter.peers[0].port: expected a whole number from 1 to 65535, found '70000'"},
      {replaced("0.1}", "0.1, transport: stcp}"),
       "f.yaml:5: diameter.peers[0].transport: expected one of sctp, tcp, found 'stcp'; did you "
       "mean"},
      {replaced("127.0.0.1", "127.0.0"),
       "f.yaml:5: diameter.peers[0].address: expected an IPv4 or IPv6 address, found '127.0.0'"},
      {replaced("pdpe", "pepe"),
       "f.yaml:5: diameter.peers[0].identity: expected an identity that is neither ours"},
      {replaced("{interface: acc0}", "acc0"),
       "f.yaml:7: ports.access: expected a mapping with the keys interface, pci, vdev, bond, "
       "bond_mode, mtu, name, "
       "twin, found "
       "'acc0'"},
      {replaced("acc0}", "acc0, vdev: net_null0}"),
       "f.yaml:7: ports.access: expected exactly one of interface, pci, vdev"},
      {replaced("interface: acc0", "pci: eth0"),
       "f.yaml:7: ports.access.pci: expected a PCI address"},
      {replaced("core0", "acc0"), "f.yaml:8: ports.core: expected another device"},
      {kMinimal + "napt: {core: {addresses: 10.0.0.0/23, ports: 2-3}}",
       "f.yaml:9: napt.core.addresses: a pool has at most 256"},
      {kMinimal + "napt: {core: {addresses: 10.0.0.1, ports: 3-4}}",
       "f.yaml:9: napt.core.ports: expected a range"},
      {kMinimal + "napt: {core: {addresses: 10.0.0.1, ports: 2-3, answer_with: 01-00-00-00-00-01}}",
       "f.yaml:9: napt.core.answer_with: expected a unicast"},
      {kMinimal + "ports: {}", "f.yaml:9: ports: given twice; it is also on line 6"},
      {kMinimal + "dataplane: {workers: 2, cpus: [1]}",
       "f.yaml:9: dataplane.cpus: expected one CPU for each of the 2 workers"},
      {kMinimal + "qos: {classes: {1: 64}}", "f.yaml:9: qos.classes.1: expected a DSCP"},
      {kMinimal + R"("\e[2J": 1)", "f.yaml:9: \\x1b[2J: unknown key"},
      {replaced("  realm", "\trealm"), "f.yaml:3: indented with a tab"},
      {replaced("acc0}", "acc0"), "f.yaml:8: not valid YAML"},
      {kMinimal + "---\nlimits: {}", "f.yaml:10: this starts a second YAML document"},
      {kMinimal + "predefined: {rules: {name: a, flows: permit in ip from 10.0.0.1 to any}}",
       "f.yaml:9: predefined.rules: in 'permit in ip from 10.0.0.1 to any', expected 'assigned'"},
      {kMinimal + "predefined: {groups: {g: [a]}}",
       "f.yaml:9: predefined.groups.g[0]: expected the name of a rule"},
      {kMinimal + "pull: {fallback_group: g}",
       "f.yaml:9: pull.fallback_group: expected the name of a group"},
      {kMinimal + "admission: {overbooking: 2}",
       "f.yaml:9: admission.overbooking: expected a share from 1% to 10000%"},
      {replaced("0.1}", "0.1, tls: true}"),
       "f.yaml:5: diameter.peers[0].tls: TLS needs the certificates"},
      {"", "f.yaml:1: expected the key 'diameter'"},
      {std::string(100'000, '['), "f.yaml:1: not valid YAML"},
  };
  for (const auto& [text, message] : cases) {
    EXPECT_THAT(error_in(text), testing::StartsWith(message));
  }
}

TEST(Configuration, NoMutationGivesAnythingButAConfigurationOrAnError) {
  std::mt19937 random(5);
  const std::string letters = " \n\t:,-[]{}&*!|>'\"#%?\\x0";
  for (int round = 0; round < 1500; ++round) {
    std::string text = kMinimal;
    for (auto changes = 1 + random() % 3; changes > 0; --changes) {
      text[random() % text.size()] = letters[random() % letters.size()];
    }
    const std::string error = error_in(text);
    ASSERT_TRUE(error.empty() || error.starts_with("f.yaml:")) << error;
  }
}

TEST(Configuration, TheExampleLoads) {
  const auto root = config::Field::load(RWGATE_SOURCE_DIR "/examples/rwgate.yaml");
  EXPECT_EQ(read_configuration(root).dataplane.access[0].device, "acc0");
}

}  // namespace
}  // namespace rwgate::agent
