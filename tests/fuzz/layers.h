// A second, lenient reading of frames, with none of the product's header code.
#pragma once

#include "tests/support/frames.h"

namespace rwgate::fuzz {

// These make PPPoE, IP and UDP fit the frame's size and content, as far as it has those headers.
void repair_lengths(test::Octets& frame);
void repair_checksums(test::Octets& frame);

// Of the IPv4 header and the transport. A fragment's, for one, cannot be known.
enum class Checksums : std::uint8_t { kRight, kWrong, kUnknown };
Checksums checksums_of(const test::Octets& frame);

// By its EtherType, protocol, ICMP type or ports.
bool may_be_link_control(const test::Octets& frame);

}  // namespace rwgate::fuzz
