#include "dataplane/access/joins.h"

#include <algorithm>
#include <array>
#include <cstring>

#include "dataplane/settings.h"
#include "net/compose.h"

namespace rwgate::dataplane {
namespace {

template <Family F>
struct Protocol;

template <>
struct Protocol<Family::kIpv4> {
  static constexpr std::uint8_t kNumber = 2;
  static constexpr std::uint8_t kQuery = 0x11;
  static constexpr std::array<std::uint8_t, 2> kJoins{0x12, 0x16};
  static constexpr std::uint8_t kLeave = 0x17;
  static constexpr std::uint8_t kRecords = 0x22;
  static constexpr std::size_t kGroupOffset = 4;
};

template <>
struct Protocol<Family::kIpv6> {
  static constexpr std::uint8_t kNumber = wire::protocol::kIcmpv6;
  static constexpr std::uint8_t kQuery = 130;
  static constexpr std::array<std::uint8_t, 1> kJoins{131};
  static constexpr std::uint8_t kLeave = 132;
  static constexpr std::uint8_t kRecords = 143;
  static constexpr std::size_t kGroupOffset = 8;
};

struct Header {
  std::uint8_t type;
  std::uint8_t code;
  wire::Be16 checksum;
  wire::Be16 reserved;
  wire::Be16 records;
};

template <Family F>
using RawAddress = decltype(wire::Ip<F>::source);

template <Family F>
struct Record {
  enum Type : std::uint8_t { kIsInclude = 1, kIsExclude, kToInclude, kToExclude, kAllow, kBlock };

  Type type;
  std::uint8_t extra_words;
  wire::Be16 sources;
  RawAddress<F> group;

  [[nodiscard]] std::size_t size() const {
    return sizeof(Record) + sources.value() * sizeof group + extra_words * 4UL;
  }
};

bool stays_on_link(const net::Address& group) {
  const auto& octets = group.octets;
  return group.family == Family::kIpv4 ? octets[0] == 224 && octets[1] == 0 && octets[2] == 0
                                       : octets[0] == 0xff && (octets[1] & 0xf) <= 2;
}

template <Family F>
class Vetting {
 public:
  Vetting(const Datagram<F>& report, const policy::MulticastList& list)
      : destination_(net::address_from<F>(report.ip().destination)), list_(list) {}

  // Returns the message's new size, or zero.
  std::size_t vet(wire::Bytes message) {
    if (message[0] == Protocol<F>::kRecords) {
      return stays_on_link(destination_) ? vet_records(message) : 0;
    }
    const auto* const raw = wire::find<RawAddress<F>>(message, Protocol<F>::kGroupOffset);
    if (raw == nullptr) {
      return 0;
    }
    const net::Address group = net::address_from<F>(*raw);
    // A snooping switch may go by where a report is sent, and not by what it says.
    const bool passes =
        message[0] == Protocol<F>::kLeave
            ? may_leave(group) && (destination_ == group || stays_on_link(destination_))
            : std::ranges::count(Protocol<F>::kJoins, message[0]) != 0 &&
                  may_join(group, std::nullopt) && destination_ == group;
    return passes ? Protocol<F>::kGroupOffset + sizeof *raw : 0;
  }

  unsigned refused = 0;

 private:
  bool may_join(const net::Address& group, const std::optional<net::Address>& sender) {
    const auto allows = [&](const auto& entry) { return entry.allows(group, sender); };
    const bool allowed = stays_on_link(group) || std::ranges::any_of(list_, allows);
    refused += allowed ? 0 : 1;
    return allowed;
  }

  // To leave somebody else's group could end it for them.
  [[nodiscard]] bool may_leave(const net::Address& group) const {
    return stays_on_link(group) ||
           std::ranges::any_of(list_, [&](const auto& entry) { return entry.names(group); });
  }

  // A host repeats all its groups in one report, so one bad join must not take the rest with it.
  std::size_t vet_records(wire::Bytes message) {
    auto& header = wire::view<Header>(message);
    std::size_t read = sizeof header;
    std::size_t written = sizeof header;
    std::size_t kept = 0;
    for (unsigned left = header.records.value(); left > 0; --left) {
      const auto* const record = wire::find<Record<F>>(message, read);
      if (record == nullptr || record->size() > message.size() - read) {
        return 0;
      }
      const wire::Bytes given = message.subspan(read, record->size());
      const std::size_t size = vet_record(given);
      std::memmove(message.data() + written, given.data(), size);
      read += given.size();
      written += size;
      kept += size == 0 ? 0 : 1;
    }
    header.records = wire::be16(kept);
    return kept == 0 ? 0 : written;
  }

  std::size_t vet_record(wire::Bytes bytes) {
    using Type = typename Record<F>::Type;
    auto& record = wire::view<Record<F>>(bytes);
    const net::Address group = net::address_from<F>(record.group);
    record.extra_words = 0;
    if (record.type == Type::kIsExclude || record.type == Type::kToExclude) {
      return may_join(group, std::nullopt) ? record.size() : 0;
    }
    if (record.type < Type::kIsInclude || record.type > Type::kBlock) {
      return 0;
    }
    if (record.type == Type::kBlock || record.sources.value() == 0) {
      return may_leave(group) ? record.size() : 0;
    }
    const std::span sources(&wire::view<RawAddress<F>>(bytes, sizeof record),
                            record.sources.value());
    const auto end = std::remove_if(sources.begin(), sources.end(), [&](const auto& source) {
      return !may_join(group, net::address_from<F>(source));
    });
    record.sources = wire::be16(end - sources.begin());
    return record.sources.value() == 0 ? 0 : record.size();
  }

  net::Address destination_;
  const policy::MulticastList& list_;
};

template <Family F>
net::Checksum sum_of(const Datagram<F>& report, wire::Bytes message) {
  return net::icmp_sum(message, net::address_from<F>(report.ip().source),
                       net::address_from<F>(report.ip().destination));
}

// Whole and sound, and addressed to a group, so that it is no way to reach a host.
template <Family F>
bool is_well_formed(const Datagram<F>& report) {
  const wire::Bytes message = report.bytes.subspan(report.transport);
  return report.fragment.is_whole() && message.size() >= sizeof(Header) &&
         net::address_from<F>(report.ip().destination).is_multicast() &&
         net::ttl_of(report.ip()) == 1 && sum_of(report, message).is_valid();
}

}  // namespace

template <Family F>
GroupMessage group_message_of(const Datagram<F>& datagram) {
  using Own = Protocol<F>;
  if (datagram.protocol != Own::kNumber) {
    return GroupMessage::kNone;
  }
  const bool has_type = datagram.fragment.offset == 0 && datagram.transport < datagram.bytes.size();
  const std::uint8_t type = has_type ? datagram.bytes[datagram.transport] : 0;
  if (type == Own::kQuery) {
    constexpr std::size_t kLongestQuery = 512;
    return is_well_formed(datagram) && datagram.bytes.size() <= kLongestQuery
               ? GroupMessage::kQuery
               : GroupMessage::kReport;
  }
  return F == Family::kIpv4 || type == Own::kJoins[0] || type == Own::kLeave ||
                 type == Own::kRecords
             ? GroupMessage::kReport
             : GroupMessage::kNone;
}

template <Family F>
Vetted vet_report(const Datagram<F>& report, const policy::MulticastList& list) {
  if (!is_well_formed(report)) {
    return {};
  }
  Vetting<F> vetting(report, list);
  const wire::Bytes given = report.bytes.subspan(report.transport);
  const wire::Bytes message = given.first(vetting.vet(given));
  if (message.empty()) {
    return {0, vetting.refused};
  }
  wire::view<Header>(message).checksum = wire::be16(0);
  wire::view<Header>(message).checksum = sum_of(report, message).field();
  const std::size_t size = report.transport + message.size();
  net::set_packet_length(report.ip(), size);
  return {size, vetting.refused};
}

template <Family F>
bool names_a_group_of_the_link(const Datagram<F>& report) {
  std::array<std::uint8_t, kMaxMtu> copy;
  const wire::Bytes given = report.bytes.subspan(report.transport);
  if (!is_well_formed(report) || given.size() > copy.size()) {
    return false;
  }
  std::ranges::copy(given, copy.begin());
  const policy::MulticastList nothing;
  return Vetting<F>(report, nothing).vet(wire::Bytes(copy).first(given.size())) != 0;
}

template GroupMessage group_message_of(const Datagram<Family::kIpv4>&);
template GroupMessage group_message_of(const Datagram<Family::kIpv6>&);
template Vetted vet_report(const Datagram<Family::kIpv4>&, const policy::MulticastList&);
template Vetted vet_report(const Datagram<Family::kIpv6>&, const policy::MulticastList&);
template bool names_a_group_of_the_link(const Datagram<Family::kIpv4>&);
template bool names_a_group_of_the_link(const Datagram<Family::kIpv6>&);

}  // namespace rwgate::dataplane
