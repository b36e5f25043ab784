#include "dataplane/firewall/connection.h"

#include <algorithm>

#include "dataplane/firewall/media.h"

namespace rwgate::dataplane {
namespace {

using namespace std::chrono_literals;
using wire::Tcp;

constexpr Time kEchoTimeout = 30s;
constexpr Time kOpeningTimeout = 30s;
constexpr Time kClosingTimeout = 4min;  // RFC 5382, REQ-5.
constexpr Time kClosedTimeout = 10s;

bool has_port(const policy::PortList& ports, std::uint16_t port) {
  return std::any_of(ports.begin(), ports.end(), [&](const net::PortRange& range) {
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
  if (packet.protocol == wire::protocol::kUdp) {
    expiry_ = now + profile.limits.udp_timeout;
  } else if (packet.is_request) {
    expiry_ = now + kEchoTimeout;
  }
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
    unread_ = Unread::kNothing;
  }
  const auto& header = wire::view<Tcp>(packet.transport);
  const bool is_syn = (header.flags & Tcp::kSyn) != 0;
  std::optional<Drop> reason;
  if (fit != TcpTracker::Fit::kAside) {
    if (packet.direction == tcp_.client()) {
      reason = read(packet, profile, allowance);
    } else if (stream_ && !is_syn) {
      stream_->acknowledge(header.acknowledgement.value());
    }
  }
  renew(profile.limits, now, is_syn);
  return reason;
}

// A stream can only be read from its start. One that an earlier profile let pass goes on, as one
// that earlier patterns permitted does. One that comes under mode 3 too late is refused.
std::optional<Drop> Connection::read(const Inspected& packet, const InspectionProfile& profile,
                                     std::size_t allowance) {
  const auto& header = wire::view<Tcp>(packet.transport);
  const std::string_view payload = payload_of(packet.transport);
  if (!is_read(packet, profile)) {
    if (!payload.empty() && unread_ == Unread::kNothing && !(stream_ && stream_->is_done())) {
      unread_ = packet.is_deep && !(stream_ && stream_->has_refused()) ? Unread::kExcused
                                                                       : Unread::kMissed;
      stream_.reset();
    }
    return std::nullopt;
  }
  if (unread_ == Unread::kExcused) {
    return std::nullopt;
  }
  // The server may take an urgent octet out of the stream, and may or may not take a SYN's data.
  if (unread_ == Unread::kMissed || (header.flags & (Tcp::kUrgent | Tcp::kSyn)) != 0) {
    return payload.empty() && (header.flags & Tcp::kUrgent) == 0 ? std::nullopt
                                                                 : std::optional(Drop::kContent);
  }
  if (!stream_) {
    stream_ = std::make_unique<ClientStream>(tcp_.first_client_octet());
  }
  const std::uint32_t sequence = header.sequence.value();
  const auto reason = stream_->admit(sequence, payload, profile.hosts, allowance);
  return reason || (header.flags & Tcp::kFin) == 0
             ? reason
             : stream_->admit_end(sequence + static_cast<std::uint32_t>(payload.size()));
}

void Connection::renew(const ConnectionLimits& limits, Time now, bool is_syn) {
  using Phase = TcpTracker::Phase;
  const Phase phase = tcp_.phase();
  if (phase == Phase::kClosed) {
    expiry_ = std::min(expiry_, now + kClosedTimeout);
  } else if (phase < Phase::kEstablished || (stream_ && stream_->has_refused())) {
    expiry_ = now + kOpeningTimeout;
  } else if (!is_syn) {
    const Time idle = limits.tcp_timeout;
    expiry_ = now + (phase == Phase::kClosing ? std::min(idle, kClosingTimeout) : idle);
  }
}

}  // namespace rwgate::dataplane
