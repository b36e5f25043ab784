#include "dataplane/firewall/connection.h"

#include <algorithm>

#include "dataplane/firewall/media.h"

namespace rwgate::dataplane {
namespace {

using namespace std::chrono_literals;
using wire::Tcp;

constexpr Time kEchoTimeout = 30s;
constexpr Time kOpeningTimeout = 30s;
constexpr Time kClosedTimeout = 10s;

bool has_port(const policy::PortList& ports, std::uint16_t port) {
  return std::any_of(ports.begin(), ports.end(), [&](const policy::PortRange& range) {
    return range.first <= port && port <= range.last;
  });
}

// Of a segment that the client sends.
bool is_read(const Inspected& packet, const InspectionProfile& profile) {
  const auto& server = packet.direction == Direction::kUplink ? packet.core : packet.access;
  return packet.is_deep && !profile.hosts.empty() &&
         !has_port(profile.settings.other_tcp_ports, server.port);
}

std::string_view payload_of(wire::Bytes segment) {
  const wire::Bytes payload = segment.subspan(wire::view<Tcp>(segment).header_length());
  return {reinterpret_cast<const char*>(payload.data()), payload.size()};
}

}  // namespace

bool Inspected::may_open() const {
  if (fragment.offset != 0) {
    return false;
  }
  if (protocol == wire::protocol::kTcp) {
    return TcpTracker::is_offer(wire::view<Tcp>(transport));
  }
  return direction == Direction::kUplink && (protocol == wire::protocol::kUdp || is_request);
}

std::optional<Drop> Inspected::fault(const InspectionProfile& profile) const {
  const auto unless = [](bool is_fine, Drop reason) {
    return is_fine ? std::nullopt : std::optional(reason);
  };
  if (protocol == wire::protocol::kTcp) {
    if (!fragment.is_whole()) {
      return Drop::kNoConnection;  // Where it ends is not known.
    }
    // Which of a SYN's data the server takes cannot be known from here.
    return unless(!may_open() || payload_of(transport).empty() || !is_read(*this, profile),
                  Drop::kContent);
  }
  if (fragment.offset != 0) {
    return std::nullopt;
  }
  if (protocol != wire::protocol::kUdp) {
    return unless(direction == Direction::kUplink || !is_request, Drop::kNoConnection);
  }
  const std::size_t size =
      std::min<std::size_t>(wire::view<wire::Udp>(transport).length.value(), transport.size());
  return unless(!is_deep || has_port(profile.settings.other_udp_ports, core.port) ||
                    is_media(transport.first(size).subspan(sizeof(wire::Udp)), fragment.is_whole(),
                             profile.settings.media),
                Drop::kContent);
}

std::optional<Drop> Connection::admit(const Inspected& packet, const InspectionProfile& profile,
                                      Time now, std::size_t allowance) {
  if (packet.protocol == wire::protocol::kTcp) {
    return admit_segment(packet, profile, now, allowance);
  }
  expiry_ = now + (packet.protocol == wire::protocol::kUdp ? Time(profile.limits.udp_timeout)
                                                           : kEchoTimeout);
  return std::nullopt;
}

std::optional<Drop> Connection::admit_segment(const Inspected& packet,
                                              const InspectionProfile& profile, Time now,
                                              std::size_t allowance) {
  const TcpTracker::Fit fit = tcp_.admit(packet.direction, packet.transport);
  if (fit == TcpTracker::Fit::kNo) {
    return Drop::kNoConnection;
  }
  if (fit == TcpTracker::Fit::kBegins) {
    stream_.reset();
  }
  const auto& header = wire::view<Tcp>(packet.transport);
  const bool is_refused = stream_ && stream_->has_refused();
  if (tcp_.phase() == TcpTracker::Phase::kClosed) {
    expiry_ = std::min(expiry_, now + kClosedTimeout);
  } else if (tcp_.phase() != TcpTracker::Phase::kEstablished || is_refused) {
    expiry_ = now + kOpeningTimeout;
  } else if ((header.flags & Tcp::kSyn) == 0) {
    expiry_ = now + profile.limits.tcp_timeout;
  }

  if ((header.flags & (Tcp::kSyn | Tcp::kReset)) != 0) {
    return std::nullopt;
  }
  if (packet.direction != tcp_.client()) {
    if (stream_) {
      stream_->acknowledge(header.acknowledgement.value());
    }
    return std::nullopt;
  }
  if (!is_read(packet, profile)) {
    return std::nullopt;
  }
  if ((header.flags & Tcp::kUrgent) != 0) {
    return Drop::kContent;  // The server may take an urgent octet out of the stream.
  }
  if (!stream_) {
    stream_ = std::make_unique<ClientStream>(tcp_.first_client_octet());
  }
  const auto reason = stream_->admit(header.sequence.value(), payload_of(packet.transport),
                                     profile.hosts, allowance);
  expiry_ = stream_->has_refused() ? std::min(expiry_, now + kOpeningTimeout) : expiry_;
  return reason;
}

}  // namespace rwgate::dataplane
