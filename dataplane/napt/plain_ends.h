// The shortcut for rewriting a plain packet within its IP version. rewrite.h does all the rest.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "dataplane/packet/checksum.h"
#include "dataplane/packet/wire.h"
#include "policy/address.h"

namespace rwgate::dataplane {

// An address and a port as they are on the wire, small enough for registers.
template <policy::Family F>
struct PlainEnd {
  decltype(wire::Ip<F>::source) address;
  wire::Be16 port;

  static PlainEnd of(const policy::TransportAddress& end) {
    PlainEnd plain{{}, wire::be16(end.port)};
    std::memcpy(plain.address.data(), end.address.octets.data(), sizeof address);
    return plain;
  }

  [[nodiscard]] bool is_known() const { return port.value() != 0 && !has_address({}); }
  bool operator==(const PlainEnd& other) const {
    return port.value() == other.port.value() && has_address(other.address);
  }

 private:
  [[nodiscard]] bool has_address(const decltype(address)& other) const {
    return std::memcmp(address.data(), other.data(), sizeof address) == 0;
  }
};

template <policy::Family F>
struct PlainEnds {
  PlainEnd<F> source;
  PlainEnd<F> destination;

  static PlainEnds of(wire::Bytes packet) {
    const auto& ip = wire::view<wire::Ip<F>>(packet);
    const auto& ports = wire::view<wire::Ports>(packet, sizeof ip);
    return {{ip.source, ports.source}, {ip.destination, ports.destination}};
  }

  [[gnu::always_inline]] void write(wire::Bytes packet, bool is_udp) const {
    auto& ip = wire::view<wire::Ip<F>>(packet);
    auto& ports = wire::view<wire::Ports>(packet, sizeof ip);
    Checksum change;
    change.remove(ip.source).remove(ip.destination).add(source.address).add(destination.address);
    if constexpr (F == policy::Family::kIpv4) {
      ip.checksum = Checksum(change).remove(ip.checksum).field();
    }
    auto& field = wire::view<wire::Be16>(
        packet,
        sizeof ip + (is_udp ? offsetof(wire::Udp, checksum) : offsetof(wire::Tcp, checksum)));
    change.remove(ports.source).remove(ports.destination).add(source.port).add(destination.port);
    if (!is_udp || field.value() != 0) {
      change.remove(field);
      field = is_udp ? change.nonzero_field() : change.field();
    }
    ip.source = source.address;
    ip.destination = destination.address;
    ports = {source.port, destination.port};
  }
};

}  // namespace rwgate::dataplane
