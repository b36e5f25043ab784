// The shortcut for rewriting a plain packet within its IP version. rewrite.h does all the rest.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "net/address.h"
#include "net/checksum.h"
#include "net/wire.h"

namespace rwgate::nat {

namespace wire = net::wire;

// An address and a port as they are on the wire.
template <net::Family F>
struct PlainEnd {
  using Address = decltype(wire::Ip<F>::source);

  Address address;
  wire::Be16 port;

  static PlainEnd of(const net::TransportAddress& end) {
    PlainEnd plain{{}, wire::be16(end.port)};
    std::memcpy(plain.address.data(), end.address.octets.data(), sizeof address);
    return plain;
  }

  [[nodiscard]] bool is_known() const { return port.value() != 0 && !has_address({}); }
  [[nodiscard]] bool has_address(const Address& other) const {
    return std::memcmp(address.data(), other.data(), sizeof address) == 0;
  }
};

// The headers of a plain packet. It works field by field: a whole end that was put together in
// memory would be read back before its parts had landed, and stall.
template <net::Family F>
class PlainHeaders {
 public:
  explicit PlainHeaders(wire::Bytes packet)
      : packet_(packet),
        ip_(wire::view<wire::Ip<F>>(packet)),
        ports_(wire::view<wire::Ports>(packet, sizeof ip_)) {}

  [[nodiscard]] bool is_from(const PlainEnd<F>& end) const {
    return end.port.value() == ports_.source.value() && end.has_address(ip_.source);
  }
  [[nodiscard]] const auto& destination() const { return ip_.destination; }

  // mend_checksums() must follow.
  void set_source(const PlainEnd<F>& end) { set(ip_.source, ports_.source, end); }
  void set_destination(const PlainEnd<F>& end) { set(ip_.destination, ports_.destination, end); }

  void mend_checksums(bool is_udp) {
    if constexpr (F == net::Family::kIpv4) {
      ip_.checksum = net::Checksum(of_addresses_).remove(ip_.checksum).field();
    }
    auto& field = wire::view<wire::Be16>(
        packet_,
        sizeof ip_ + (is_udp ? offsetof(wire::Udp, checksum) : offsetof(wire::Tcp, checksum)));
    if (!is_udp || field.value() != 0) {
      of_ports_.add(of_addresses_).remove(field);
      field = is_udp ? of_ports_.nonzero_field() : of_ports_.field();
    }
  }

 private:
  void set(typename PlainEnd<F>::Address& address, wire::Be16& port, const PlainEnd<F>& end) {
    of_addresses_.remove(address).add(end.address);
    of_ports_.remove(port).add(end.port);
    address = end.address;
    port = end.port;
  }

  wire::Bytes packet_;
  wire::Ip<F>& ip_;
  wire::Ports& ports_;
  net::Checksum of_addresses_;  // The changes so far.
  net::Checksum of_ports_;
};

}  // namespace rwgate::nat
