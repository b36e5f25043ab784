// The configuration file, from its octets on. Nothing that it names is opened.

#include "agent/config/configuration.h"

#include "tests/fuzz/target.h"

namespace rwgate::fuzz {
namespace {

// Any other exception is a finding: it would reach the operator without a line or a key.
void run_configuration(std::string_view input) {
  const std::string path = file_with(input);
  try {
    const agent::Configuration read = agent::load_configuration(path);
    require(!read.diameter.peers.empty() && !read.dataplane.access.empty(),
            "a configuration has a peer and an access port");
  } catch (const config::Error& error) {
    const std::string_view message = error.what();
    require(message.starts_with(path + ':'), "an error names its file", message);
    require(std::ranges::none_of(message, [](unsigned char each) { return each < ' '; }),
            "an error is one line without control characters", message);
  }
}

Seeds configuration_seeds() {
  const std::string diameter =
      "diameter: {identity: a.example, realm: example, peers: {identity: b.example, address: "
      "::1}}\n";
  const std::string ports = "ports: {access: {interface: a}, core: {interface: b}}\n";
  const std::string least = diameter + ports;
  Seeds all{ports + R"(diameter:
  identity: a.example
  realm: example
  peers: [{identity: b.example, address: 127.0.0.1, port: 3868, transport: tcp, tls: true}]
  listen: {address: 127.0.0.1, port: 5868, transport: sctp}
  tls: {certificate: c, key: k, ca: a, crl: r}
  reconnect: 5s
  watchdog: 30s
)",
            diameter + R"(ports:
  access: [{pci: "0000:3b:00.0", name: east, mtu: 9000}, {vdev: net_null0, name: west}]
  core: {interface: b}
lines: {logical: {l: {port: west, vlans: [100, 7]}}, physical: {p: {port: east}}}
)"};
  for (const char* section : {
           "mode: routed\nrouting: {routes: 1000, neighbours: 1000, local_per_second: 10}\nguard: "
           "true",
           "dataplane: {workers: 2, cpus: [0, 1], busy_poll: no, hugepages: no, eal_arguments: "
           "[-v]}",
           "limits: {sessions: 10, rules: 10, bindings: 10, filter_entries: 1000}",
           "link_control: {pass: [arp, dhcp], packets_per_second: 10}\nlog_level: debug",
           "qos: {classes: {1: ef, 2: 34}, priorities: {1: 5}, yellow: be}",
           "filters: {allow_assigned: true}\nsessions: {grace: 1.5s, charging_address: 192.0.2.1}",
           "ccr: {timeout: 500ms, attempts: 3, queue: 1000, destination_realm: example}",
           "pull: {prefixes: [192.0.2.0/24], hold_down: 1min, idle_timeout: never}",
           "dhcp: {snooping: true, servers: 198.51.100.0/24}\nmetrics: {address: ::1, port: 1}",
           "usage: {file: u, interim: 1h, default_method: volume, in_ccr: true}",
           "store: {enabled: true, survive_power_loss: true, checkpoint: 1min, size: 1GiB}",
           "admission:\n  ports: {access: &rates {uplink: 1Gbit, downlink: 2.5Mbit}, core: "
           "*rates}\n"
           "  lines: {l: *rates}\n  overbooking: 150%\n  headroom: {share: 10%, priority: 3}",
           "napt:\n  access: {addresses: [192.0.2.1], ports: 2000-2999, answer_with: "
           "02:00:00:00:00:01}\n"
           "  core: {addresses: 2001:db8::1, ports: 2000-2999}\n  rest: 5s",
           "firewall:\n  rules: [deny in 6 from any to any 25]\n  connections: {tcp_timeout: 2h}\n"
           "  inspection: {media: srtp, deny_hosts: ['*.a', '/b[0-9]+/'], other_tcp_ports: [22]}",
           "predefined:\n  groups: {g: [r]}\n  rules:\n  - name: r\n    precedence: 1\n"
           "    flows: permit both ip from assigned to any\n    metering: both\n    rating_group: "
           "7\n"
           "    multicast: permit out ip from any to 239.1.1.0/24\n"
           "    qos: {class: 2, dscp: af41, uplink: {peak: 8Mbit, peak_burst: 128KiB}}",
       }) {
    all.push_back(least + section + '\n');
  }
  std::string utf16 = "\xff\xfe";
  for (const char each : least) {
    utf16 += each == '\n' ? std::string("\r\0\n\0", 4) : std::string{each, '\0'};
  }
  all.push_back(utf16);
  all.push_back("\xef\xbb\xbf---\n" + least);
  return all;
}

}  // namespace

const Target kConfiguration{"configuration", run_configuration, configuration_seeds};

}  // namespace rwgate::fuzz
