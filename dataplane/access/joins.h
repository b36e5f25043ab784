// Holds IGMP and MLD reports against a subscriber's list (RFC 2236, 3376, 2710 and 3810).
#pragma once

#include <cstddef>

#include "dataplane/vocabulary.h"
#include "net/datagram.h"
#include "policy/multicast.h"

namespace rwgate::dataplane {

enum class GroupMessage : std::uint8_t { kNone, kQuery, kReport };

// All IGMP but a query counts as a report, so that no type of it is a way around a list.
template <Family F>
GroupMessage group_message_of(const Datagram<F>& datagram);

struct Vetted {
  std::size_t size = 0;  // Of the packet now. Zero if nothing in it may go on.
  unsigned refused = 0;  // Joins: a group for all senders, or for one.
};

// Takes what the list does not allow out of a report. Groups of the link itself are always allowed.
template <Family F>
Vetted vet_report(const Datagram<F>& report, const policy::MulticastList& list);

// Whether vet_report() would leave anything of it with an empty list. It changes nothing.
template <Family F>
bool names_a_group_of_the_link(const Datagram<F>& report);

}  // namespace rwgate::dataplane
