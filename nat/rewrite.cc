#include "nat/rewrite.h"

#include <algorithm>

#include "net/compose.h"

namespace rwgate::nat {
namespace {

using wire::be16;

void replace(wire::Be16& field, std::uint16_t value, net::Checksum& sum) {
  sum.remove(field).add(be16(value));
  field = be16(value);
}

template <net::Family F>
net::Checksum& remove_addresses(net::Checksum& sum, const wire::Ip<F>& ip) {
  return sum.remove(ip.source).remove(ip.destination);
}

net::Checksum& add_addresses(net::Checksum& sum, const Rewrite& to) {
  return sum.add(net::octets_of(to.source.address)).add(net::octets_of(to.destination.address));
}

template <net::Family F>
class Rewriter {
 public:
  Rewriter(const net::Datagram<F>& datagram, const Rewrite& to)
      : datagram_(datagram),
        to_(to),
        transport_(datagram.bytes.subspan(datagram.transport)),
        changes_version_(to.source.address.family != F) {}

  wire::Bytes run() {
    const bool is_icmp = datagram_.protocol == net::icmp_of(F);
    // ICMPv6's checksum covers the whole length, which no one fragment tells.
    const bool needs_reassembly = is_icmp && !datagram_.fragment.is_whole();
    if (changes_version_ && (needs_reassembly || datagram_.is_source_routed)) {
      return {};
    }
    if (datagram_.fragment.offset == 0 && !(is_icmp ? rewrite_echo() : rewrite_ports())) {
      return {};
    }
    return changes_version_ ? replace_header() : rewrite_header();
  }

 private:
  // From the header, since a quoted packet is cut short.
  [[nodiscard]] std::size_t transport_size() const {
    return datagram_.ip().packet_length() - datagram_.transport;
  }

  bool rewrite_ports() {
    const bool is_udp = datagram_.protocol == wire::protocol::kUdp;
    if (!is_udp && datagram_.protocol != wire::protocol::kTcp) {
      return false;
    }
    auto* const field = wire::find<wire::Be16>(
        transport_, is_udp ? offsetof(wire::Udp, checksum) : offsetof(wire::Tcp, checksum));
    const bool has_none = is_udp && field->value() == 0;
    const bool needs_one = has_none && changes_version_ && F == net::Family::kIpv4;
    if (needs_one && !datagram_.fragment.is_whole()) {
      return false;
    }

    net::Checksum sum = field == nullptr ? net::Checksum() : net::Checksum::of_field(*field);
    auto& ports = wire::view<wire::Ports>(transport_);
    replace(ports.source, to_.source.port, sum);
    replace(ports.destination, to_.destination.port, sum);
    add_addresses(remove_addresses<F>(sum, datagram_.ip()), to_);
    if (needs_one) {
      compute_udp_checksum();
    } else if (field != nullptr && !has_none) {
      *field = is_udp ? sum.nonzero_field() : sum.field();
    }
    return true;
  }

  void compute_udp_checksum() {
    auto& udp = wire::view<wire::Udp>(transport_);
    if (udp.length.value() <= transport_.size()) {
      net::Checksum sum;
      add_addresses(sum, to_).add(udp.length).add(be16(wire::protocol::kUdp));
      udp.checksum = sum.add(transport_.first(udp.length.value())).nonzero_field();
    }
  }

  bool rewrite_echo() {
    auto& echo = wire::view<wire::Echo>(transport_);
    const net::Family target = to_.source.address.family;
    if (!wire::Echo::is_echo(F, echo.type)) {
      return false;
    }
    const std::uint8_t type = echo.type == wire::Echo::request(F) ? wire::Echo::request(target)
                                                                  : wire::Echo::reply(target);
    net::Checksum sum = net::Checksum::of_field(echo.checksum);
    sum.remove(be16(unsigned{echo.type} << 8)).add(be16(unsigned{type} << 8));
    echo.type = type;
    replace(echo.id, to_.echo_id, sum);
    if (F == net::Family::kIpv6) {
      remove_addresses<F>(sum, datagram_.ip())
          .remove(be16(transport_size()))
          .remove(be16(wire::protocol::kIcmpv6));
    }
    if (target == net::Family::kIpv6) {
      add_addresses(sum, to_).add(be16(transport_size())).add(be16(wire::protocol::kIcmpv6));
    }
    echo.checksum = sum.field();
    return true;
  }

  wire::Bytes rewrite_header() {
    wire::Ip<F>& ip = datagram_.ip();
    if constexpr (F == net::Family::kIpv4) {
      net::Checksum sum = net::Checksum::of_field(ip.checksum);
      ip.checksum = add_addresses(remove_addresses<F>(sum, ip), to_).field();
    }
    std::copy_n(to_.source.address.octets.begin(), ip.source.size(), ip.source.begin());
    std::copy_n(to_.destination.address.octets.begin(), ip.destination.size(),
                ip.destination.begin());
    return datagram_.bytes;
  }

  // Options and extension headers have no counterpart, and are left out.
  wire::Bytes replace_header() {
    const wire::Ip<F>& ip = datagram_.ip();
    net::IpHeader header{.source = to_.source.address,
                         .destination = to_.destination.address,
                         .protocol = datagram_.protocol == net::icmp_of(F)
                                         ? net::icmp_of(to_.source.address.family)
                                         : datagram_.protocol,
                         .fragment = datagram_.fragment};
    if constexpr (F == net::Family::kIpv4) {
      header.tos = ip.tos;
      header.ttl = ip.ttl;
      header.fragment.id = ip.id.value();
    } else {
      header.tos = static_cast<std::uint8_t>(ip.version_and_class.value() >> 4);
      header.ttl = ip.hop_limit;
      // An IPv6 sender will not go below 1,280 octets, so IPv4 routers must be free to fragment
      // those.
      header.dont_fragment =
          datagram_.fragment.is_whole() && sizeof ip + transport_size() > net::kLeastIpv6Mtu;
      if (datagram_.fragment.is_whole()) {
        header.fragment.id =
            net::Checksum()
                .add(transport_.first(std::min<std::size_t>(transport_.size(), 20)))
                .field()
                .value();
      }
    }
    std::uint8_t* const start = transport_.data() - header.size();
    header.write(start, transport_size());
    return {start, header.size() + transport_.size()};
  }

  const net::Datagram<F>& datagram_;
  const Rewrite& to_;
  wire::Bytes transport_;
  bool changes_version_;
};

}  // namespace

template <net::Family F>
wire::Bytes rewrite(const net::Datagram<F>& datagram, const Rewrite& to) {
  return Rewriter<F>(datagram, to).run();
}

template wire::Bytes rewrite(const net::Datagram<net::Family::kIpv4>&, const Rewrite&);
template wire::Bytes rewrite(const net::Datagram<net::Family::kIpv6>&, const Rewrite&);

}  // namespace rwgate::nat
