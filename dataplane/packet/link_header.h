// Reads and changes what stands before a frame's IP packet: VLAN tags and PPPoE.
#pragma once

#include <array>
#include <cstdint>

#include "dataplane/access/place.h"
#include "dataplane/io/mbuf.h"
#include "net/frame.h"

namespace rwgate::dataplane {

// Each of these takes a frame that open_frame() accepts.

std::size_t count_tags(wire::Bytes frame);

// By its two outer tags.
Place place_of(PortIndex port, wire::Bytes frame);

// Gives the frame exactly `count` tags, by adding or removing outer ones. The caller fills added
// ones in. False if the buffer has no room.
bool resize_tags(rte_mbuf& frame, std::size_t count);

// The place's VLANs take over the outer tags, and missing tags are added. Of two, the outer one
// then gets `outer_type`.
bool move_to(rte_mbuf& frame, const Place& place, std::uint16_t outer_type);

// Sets 802.1p in every tag.
void set_priority(wire::Bytes frame, std::uint8_t priority);

// Makes the EtherType, or PPPoE's protocol and length, fit the frame's new IP packet.
void fit_link_header(wire::Bytes frame);

// A tag as it lies in a frame.
struct Tag {
  wire::Be16 type;
  wire::Be16 control;
};

inline Tag& tag_of(wire::Bytes frame, std::size_t index) {
  return wire::view<Tag>(frame, offsetof(wire::Ethernet, type) + index * sizeof(Tag));
}

}  // namespace rwgate::dataplane
