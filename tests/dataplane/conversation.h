// The two ends of a TCP connection, and a gateway whose one rule has a firewall mode.
#pragma once

#include <gtest/gtest.h>

#include <string>

#include "dataplane/firewall/firewall.h"
#include "tests/support/border.h"

namespace rwgate::test {

inline constexpr std::uint8_t kFin = 0x01;
inline constexpr std::uint8_t kSyn = 0x02;
inline constexpr std::uint8_t kReset = 0x04;
inline constexpr std::uint8_t kAck = 0x10;
inline constexpr std::uint8_t kUrgent = 0x20;

// One end. Its numbers count from its first octet of data, so its SYN is at -1.
struct Host {
  net::Direction direction;
  End self;
  End peer;
  std::uint32_t initial;
  std::uint16_t window = 60000;
  Octets syn_options{};
  std::int64_t sent = 0;
};

inline Octets window_scale(std::uint8_t shift) {
  return {2, 4, 5, 180, 1, 3, 3, shift};
}

struct Conversation {
  explicit Conversation(Wire& wire, const End& subscriber = kPhone, const End& remote = kPeer)
      : wires{&wire, &wire},
        client{kUp, subscriber, remote, 1000},
        server{kDown, remote, subscriber, 7'000'000} {}

  Host& other(const Host& host) { return &host == &client ? server : client; }

  // A segment of any kind. Nothing is remembered of it.
  std::string segment(const Host& from, std::uint8_t flags, std::int64_t at, std::int64_t ack,
                      const std::string& data = "") {
    const Octets options = (flags & kSyn) != 0 ? from.syn_options : Octets();
    Octets sent = frame(ip_between(from.self, from.peer, 6),
                        join({be16(from.self.port),
                              be16(from.peer.port),
                              be32(static_cast<std::uint32_t>(from.initial + 1 + at)),
                              be32(static_cast<std::uint32_t>(other(from).initial + 1 + ack)),
                              {static_cast<std::uint8_t>((5 + options.size() / 4) << 4), flags},
                              be16(from.window),
                              be32(0),
                              options,
                              {data.begin(), data.end()}}));
    return wires[from.direction]->disposition(from.direction, sent);
  }

  // The next segment, which acknowledges all.
  std::string send(Host& from, const std::string& data = "", std::uint8_t flags = kAck) {
    std::string disposition = segment(from, flags, from.sent, other(from).sent, data);
    if (disposition == "pass") {
      from.sent += std::ssize(data) + ((flags & kFin) != 0 ? 1 : 0);
    }
    return disposition;
  }

  // "pass", or the fate of the first segment that does not.
  std::string open() {
    client.sent = server.sent = 0;
    std::string disposition = segment(client, kSyn, -1, 0);
    disposition = disposition == "pass" ? segment(server, kSyn | kAck, -1, 0) : disposition;
    return disposition == "pass" ? send(client) : disposition;
  }

  net::PerDirection<Wire*> wires;
  Host client;
  Host server;
};

inline Octets echo_between(const End& from, const End& to, std::uint16_t id, bool is_request) {
  const bool is_ipv4 = from.address.family == net::Family::kIpv4;
  const std::uint8_t request = is_ipv4 ? 8 : 128;
  const std::uint8_t reply = is_ipv4 ? 0 : 129;
  const Ip ip = ip_between(from, to, is_ipv4 ? 1 : 58);
  return frame(
      ip, with_checksum(ip, join({{is_request ? request : reply, 0, 0, 0}, be16(id), be16(1)})));
}

// The first 32 octets of `message`, or the rest.
inline Octets half_of(Ip ip, const Octets& message, bool is_first) {
  ip.more = is_first;
  ip.offset = is_first ? 0 : 32;
  const auto middle = message.begin() + 32;
  return frame(ip, is_first ? Octets(message.begin(), middle) : Octets(middle, message.end()));
}

class FirewallTest : public testing::Test {
 protected:
  static GatewaySettings with_two_workers() {
    GatewaySettings settings = with_pools();
    settings.workers = 2;
    return settings;
  }

  void use(policy::FirewallMode mode) {
    border.install(
        rule("all", {"permit both ip from any to any"}, {.precedence = 9, .firewall = mode}));
  }
  void configure() { border.shared.firewall->configure(settings, border.table.grace()); }

  // Moves the clock, and sweeps the whole table.
  void wait(net::Time time) {
    wire.now += time;
    for (std::size_t step = 0; step < dataplane::Connections::kSweepsPerRound; ++step) {
      connections.sweep(wire.now);
    }
  }

  Border border{with_two_workers()};
  Wire& wire = border.wire;
  dataplane::Connections& connections = border.shared.firewall->connections;
  dataplane::FirewallSettings settings;
};

}  // namespace rwgate::test
