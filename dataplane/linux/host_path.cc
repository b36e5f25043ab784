#include "dataplane/linux/host_path.h"

#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dataplane/packet/link_control.h"
#include "dataplane/packet/link_header.h"
#include "net/compose.h"
#include "os/log.h"
#include "os/socket_address.h"

namespace rwgate::dataplane {
namespace {

constexpr int kCarrierCheckMilliseconds = 100;

// Linux charges the socket for each packet that waits, so a few dead neighbours could fill it.
constexpr int kRawBuffer = 16 << 20;

os::Descriptor open_raw(int family) {
  const int raw = socket(family, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_RAW);
  if (raw < 0 && errno == EAFNOSUPPORT) {
    return {};
  }
  os::checked(raw, "cannot open a raw socket (routed mode takes CAP_NET_RAW)");
  setsockopt(raw, SOL_SOCKET, SO_SNDBUFFORCE, &kRawBuffer, sizeof kRawBuffer);
  return os::Descriptor(raw);
}

template <Family F>
bool is_an_error_about_transit(wire::Bytes packet, const Fib& fib) {
  const auto datagram = Datagram<F>::parse(packet);
  const auto quoted = datagram ? datagram->quoted() : std::nullopt;
  if (!quoted) {
    return false;
  }
  const wire::Ip<F>* const ip = &quoted->ip();
  const Target* target = nullptr;
  fib.lookup<F>({&ip, 1}, &target);
  return target->kind != Target::Kind::kLocal;
}

bool is_an_error_about_transit(const net::Frame& frame, const Fib& fib) {
  if (frame.type == wire::ether_type::kIpv4) {
    return is_an_error_about_transit<Family::kIpv4>(frame.payload, fib);
  }
  return frame.type == wire::ether_type::kIpv6 &&
         is_an_error_about_transit<Family::kIpv6>(frame.payload, fib);
}

}  // namespace

HostPath::HostPath(const Settings& settings, const Ports& ports, const Parts& parts)
    : parts_(parts),
      translates_(!settings.pipeline.pools.downlink.addresses.empty()),
      raw_sockets_{open_raw(AF_INET), open_raw(AF_INET6)} {
  for (const PortSettings& given : settings.ports()) {
    Port& port = *ports.all()[pairs_.size()];
    const bool is_core = pairs_.size() == settings.access.size();
    const PortStatus status = port.status();
    pairs_.push_back({port, Twin(given.twin, status.mac, status.mtu),
                      is_core ? Direction::kDownlink : Direction::kUplink,
                      static_cast<PortIndex>(is_core ? 0 : pairs_.size())});
  }
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
  pthread_setname_np(thread_.native_handle(), "host");
}

void HostPath::run(const std::stop_token& stop) {
  const std::stop_callback wake(stop, [this] { stop_bell_.ring(); });
  const Grace::Reader reader(parts_.grace, parts_.reader);
  std::vector<pollfd> watched;
  for (const Pair& pair : pairs_) {
    watched.push_back({pair.twin.descriptor(), POLLIN});
  }
  watched.push_back({parts_.router.punts.descriptor(), POLLIN});
  watched.push_back({stop_bell_.descriptor(), POLLIN});
  std::chrono::steady_clock::time_point next_check;

  while (!stop.stop_requested()) {
    reader.go_offline();
    poll(watched.data(), watched.size(), kCarrierCheckMilliseconds);
    for (const Punt& punt : parts_.router.punts.take()) {
      hand_over(punt);
    }
    if (const auto now = std::chrono::steady_clock::now(); now >= next_check) {
      next_check = now + std::chrono::milliseconds(kCarrierCheckMilliseconds);
      for (Pair& pair : pairs_) {
        pair.twin.set_carrier(pair.port.link() == LinkState::kUp);
      }
    }
    reader.go_online();
    for (std::size_t index = 0; index < pairs_.size(); ++index) {
      if ((watched[index].revents & POLLIN) != 0) {
        take_from(pairs_[index]);
      } else if (watched[index].revents != 0) {
        log::error("a twin was deleted; its port routes nothing until rwgated restarts");
        watched[index].fd = -1;
      }
    }
  }
}

void HostPath::hand_over(const Punt& punt) {
  if (punt.interface != 0) {
    send_when_resolved(punt);
  } else {
    const Pair& pair =
        punt.direction == Direction::kUplink ? pairs_[punt.frame->port] : pairs_.back();
    const wire::Bytes frame = bytes_of(*punt.frame);
    std::ignore = write(pair.twin.descriptor(), frame.data(), frame.size());  // It may be down.
  }
  rte_pktmbuf_free(punt.frame);
}

// A raw socket takes the address that it is given for the next hop, whatever the packet says.
void HostPath::send_when_resolved(const Punt& punt) {
  const auto [type, payload] = *net::open_frame(bytes_of(*punt.frame));
  const Family family = type == wire::ether_type::kIpv4 ? Family::kIpv4 : Family::kIpv6;
  const std::size_t size = family == Family::kIpv4
                               ? wire::view<wire::Ipv4>(payload).packet_length()
                               : wire::view<wire::Ipv6>(payload).packet_length();
  // For a next hop of the other IP version, Linux must find it by the destination again.
  const bool is_direct = punt.next_hop.family == family;
  os::SocketAddress to(
      is_direct ? punt.next_hop
                : net::address_from<Family::kIpv4>(wire::view<wire::Ipv4>(payload).destination),
      0);
  const int raw = raw_sockets_[static_cast<std::size_t>(family)].get();
  if (setsockopt(raw, SOL_SOCKET, SO_BINDTOIFINDEX, &punt.interface, sizeof punt.interface) == 0) {
    sendto(raw, payload.data(), size, is_direct ? MSG_DONTROUTE : 0, to.get(), to.size());
  }
}

void HostPath::take_from(Pair& pair) {
  for (std::size_t count = 0; count < kMaxBurst; ++count) {
    rte_mbuf* const frame = pair.port.allocate();
    std::array<std::uint8_t, 1> nowhere{};
    const wire::Bytes room = frame == nullptr ? wire::Bytes(nowhere) : room_of(*frame);
    const ssize_t size = read(pair.twin.descriptor(), room.data(), room.size());
    // One that fills the room was cut short.
    const bool is_whole = size > 0 && size < std::ssize(room);
    if (is_whole) {
      set_length(*frame, size);
      frame->port = pair.index;
    }
    if (!is_whole || !may_leave(pair, bytes_of(*frame)) ||
        !parts_.outgoing.post({frame, pair.ingress})) {
      rte_pktmbuf_free(frame);
    }
    if (size <= 0) {
      break;
    }
  }
  parts_.outgoing.ring();
}

// Only from an interface that we know, since only those are sure to be guarded.
bool HostPath::may_leave(const Pair& pair, wire::Bytes frame) {
  const auto opened = net::open_frame(frame);
  const Interfaces::Entry* const sender =
      opened ? parts_.router.interfaces.get()->find(pair.ingress, place_of(pair.index, frame))
             : nullptr;
  if (sender == nullptr || sender->mac != wire::view<wire::Ethernet>(frame).source) {
    return false;
  }
  // Linux quotes a packet that it could not deliver as translated, with the subscriber's address.
  if (translates_ && pair.ingress == Direction::kDownlink &&
      is_an_error_about_transit(*opened, parts_.router.fib)) {
    return false;
  }
  if (parts_.dhcp.is_on() && pair.ingress == Direction::kUplink &&
      opened->type == wire::ether_type::kIpv4) {
    const auto datagram = Datagram<Family::kIpv4>::parse(opened->payload);
    if (datagram && is_dhcp(*datagram, Direction::kDownlink)) {
      parts_.dhcp.notice_own(*datagram);
    }
  }
  return true;
}

}  // namespace rwgate::dataplane
