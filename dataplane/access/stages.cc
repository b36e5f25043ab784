// The pipeline's stages for subscribers' links: lines, DHCP snooping and multicast joins.

#include <algorithm>

#include "dataplane/access/joins.h"
#include "dataplane/burst.h"
#include "dataplane/packet/link_control.h"
#include "dataplane/packet/link_header.h"
#include "net/compose.h"

namespace rwgate::dataplane {
namespace {

constexpr std::uint16_t kDhcpServerPort = 67;
constexpr std::uint16_t kDhcpClientPort = 68;

// A client listens to whatever reaches its port, from whichever port it comes.
bool concerns_dhcp(const Key<Family::kIpv4>& key, Direction direction) {
  const std::uint16_t core_port = key.lanes[Key<Family::kIpv4>::kCorePort];
  const std::uint16_t access_port = key.lanes[Key<Family::kIpv4>::kAccessPort];
  return (core_port == kDhcpServerPort || core_port == kDhcpClientPort ||
          (direction == Direction::kDownlink && access_port == kDhcpClientPort)) &&
         key.protocol() == wire::protocol::kUdp;
}

// After the frame's packet has shrunk to `size`.
void cut_frame(rte_mbuf& frame, wire::Bytes packet, std::size_t size) {
  if (size != packet.size()) {
    set_length(frame, packet.data() - bytes_of(frame).data() + size);
    fit_link_header(bytes_of(frame));
  }
}

}  // namespace

void Pipeline::Burst::open_notes() {
  const bool has_choice = shared_.settings.access_ports > 1;
  const bool floods = has_choice && router_ == nullptr;
  for (rte_mbuf* frame : frames_) {
    note_of(*frame) = {};
    if (direction_ == Direction::kDownlink && origin_ == Origin::kWire) {
      frame->port = floods && is_to_a_group(*frame) ? kEveryPort : 0;
    } else if (!has_choice) {
      frame->port = 0;
    }
  }
}

policy::LineId Pipeline::Burst::line_of(std::uint32_t position) const {
  if (direction_ == Direction::kDownlink || shared_.lines.empty()) {
    return kNoLine;
  }
  const rte_mbuf& frame = *frames_[position];
  return origin_ == Origin::kInside ? kAnyLine
                                    : shared_.lines.around(place_of(frame.port, bytes_of(frame)));
}

template <Family F>
void Pipeline::Burst::locate(Batch<F>& batch) const {
  for (std::size_t index = 0; index < batch.count; ++index) {
    batch.keys[index].lanes[Key<F>::kContext] = line_of(batch.packets[index].position);
  }
}

// For what goes by a rule that it did not match itself.
bool Pipeline::Burst::is_on_line_of(const Action& action, std::uint32_t position) const {
  const policy::LineId line = line_of(position);
  return direction_ == Direction::kDownlink || action.line.first == kNoLine || line == kAnyLine ||
         action.line.has(line);
}

void Pipeline::Burst::note_departure(std::uint32_t position, const Action& action) {
  if (shared_.keeps_notes) {
    note_of(*frames_[position]) = {
        .line = direction_ == Direction::kDownlink ? action.line.first : kNoLine,
        .priority = action.priority};
  }
}

// False if the frame could not take its tags.
bool Pipeline::Burst::follow_note(rte_mbuf& frame) const {
  const Note note = note_of(frame);
  if (note.line != kNoLine &&
      !move_to(frame, shared_.lines.place_of(note.line), shared_.settings.outer_tag_type)) {
    return false;
  }
  if (note.priority) {
    set_priority(bytes_of(frame), *note.priority);
  }
  return true;
}

void Pipeline::Burst::snoop(Batch<Family::kIpv4>& batch) {
  for (std::size_t index = 0; index < batch.count; ++index) {
    const std::uint32_t position = batch.packets[index].position;
    if (!concerns_dhcp(batch.keys[index], direction_) || is_dropped(position)) {
      continue;
    }
    const auto datagram = *Datagram<Family::kIpv4>::parse(batch.packets[index].bytes());
    const Verdict verdict = batch.verdicts[index];
    settle(batch, index);
    if (!is_dhcp(datagram, direction_) || !is_listed(LinkControl::kDhcp)) {
      drop(position, Drop::kDhcpRefused);
    } else if (verdict.is_of_a_rule() && !verdict.gate_open()) {
      drop_at_gate(position, verdict);
    } else if (within_link_control_limit(LinkControl::kDhcp, position)) {
      // A lease that the control thread never hears of would have no session.
      if (is_dry_ || shared_.dhcp.notice(datagram)) {
        let_pass_without_rule(position);
      } else {
        drop(position, Drop::kDhcpRefused);
      }
    }
  }
}

template <Family F>
void Pipeline::Burst::vet_group_messages(Batch<F>& batch) {
  for (std::size_t index = 0; index < batch.count; ++index) {
    const Packet& packet = batch.packets[index];
    if (packet.is_plain || is_settled(packet.position)) {
      continue;
    }
    const auto datagram = *Datagram<F>::parse(packet.bytes());
    const GroupMessage kind = group_message_of(datagram);
    if (kind == GroupMessage::kNone) {
      continue;
    }
    const bool is_uplink = direction_ == Direction::kUplink;
    const Verdict member =
        is_uplink ? rules_.find_member(batch.keys[index], version_) : Verdict::no_match();
    if (member.is_of_a_rule()) {
      settle(batch, index);
      vet_report_of(member, datagram, packet.position);
    } else if (!batch.verdicts[index].is_of_a_rule() && is_listed(LinkControl::kMulticast) &&
               (is_uplink ? names_a_group_of_the_link(datagram) : kind == GroupMessage::kQuery)) {
      settle(batch, index);
      // Neighbour discovery needs the link's groups, whatever else the same report asks for.
      if (is_uplink) {
        cut_frame(*frames_[packet.position], datagram.bytes, vet_report(datagram, {}).size);
      }
      pass_link_control(LinkControl::kMulticast, packet.position);
    }
  }
}

template <Family F>
void Pipeline::Burst::vet_report_of(const Verdict& member, const Datagram<F>& report,
                                    std::uint32_t position) {
  const auto [size, refused] = vet_report(report, rules_.list_of(member));
  rules_.refused_joins_of(member).template add<Sharing::kManyWorkers>(refused);
  lane_.statistics.refused_joins.add(refused);
  if (size == 0) {
    drop(position, Drop::kJoinRefused);
    return;
  }
  cut_frame(*frames_[position], report.bytes, size);
  pass_link_control(LinkControl::kMulticast, position);
}

template void Pipeline::Burst::locate(Batch<Family::kIpv4>&) const;
template void Pipeline::Burst::locate(Batch<Family::kIpv6>&) const;
template void Pipeline::Burst::vet_group_messages(Batch<Family::kIpv4>&);
template void Pipeline::Burst::vet_group_messages(Batch<Family::kIpv6>&);

}  // namespace rwgate::dataplane
