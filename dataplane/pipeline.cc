#include "dataplane/pipeline.h"

#include <algorithm>
#include <cstdint>

#include "dataplane/io/mbuf.h"
#include "dataplane/packet/frame.h"
#include "dataplane/packet/link_control.h"
#include "dataplane/packet/marking.h"
#include "dataplane/packet/plain.h"
#include "dataplane/policer.h"

namespace rwgate::dataplane {
namespace {

constexpr Sharing kShared = Sharing::kManyWorkers;

// ICMP errors about a rule's packets are not that rule's traffic, so they have a limit of their
// own.
constexpr Shape kIcmpErrorLimit = Shape::of_packets(100, 50);

struct Packet {
  std::uint8_t* ip;
  Lengths lengths;
  std::uint32_t position;  // In the burst.

  [[nodiscard]] wire::Bytes bytes() const { return {ip, lengths.packet}; }
};

// The burst's packets of one IP version. Only the first `count` of each array mean anything.
template <Family F>
struct Batch {
  std::size_t count = 0;
  std::array<Key<F>, kMaxBurst> keys;
  std::array<Packet, kMaxBurst> packets;
  std::array<Verdict, kMaxBurst> verdicts;
};

// What trails the IP packet is counted by no bucket, so no more than padding may stay.
void trim(rte_mbuf& frame, wire::Bytes payload, std::size_t packet_length) {
  constexpr std::size_t kShortestPayload = 46;
  const std::size_t keep = std::max(packet_length, kShortestPayload);
  if (payload.size() > keep) [[unlikely]] {
    set_length(frame, frame.data_len - (payload.size() - keep));
  }
}

}  // namespace

PipelineShared::PipelineShared(const PipelineSettings& given) : settings(given), strangers(given) {
  for (std::size_t mark = 0; mark < yellow_marks.size(); ++mark) {
    yellow_marks[mark] = policy::yellow_mark(static_cast<policy::Dscp>(mark), settings.yellow_mark);
  }
}

class Pipeline::Burst {
 public:
  Burst(Pipeline& pipeline, std::span<rte_mbuf*> frames, Direction direction, Time now)
      : rules_(pipeline.rules_),
        side_(rules_.side(direction)),
        shared_(pipeline.shared_),
        lane_(pipeline.lanes_[direction]),
        frames_(frames),
        direction_(direction),
        now_(now),
        version_(rules_.version()) {}

  std::size_t run() {
    parse();
    classify(ipv4_);
    classify(ipv6_);
    enforce(ipv4_);
    enforce(ipv6_);
    return sort_out();
  }

 private:
  void parse() {
    for (const rte_mbuf* frame : frames_) {
      __builtin_prefetch(bytes_of(*frame).data());
    }
    const PlainParser plain(direction_);
    for (std::uint32_t position = 0; position < frames_.size(); ++position) {
      const auto frame = open_frame(bytes_of(*frames_[position]));
      if (!frame) [[unlikely]] {
        drop(position, Drop::kMalformed);
      } else if (frame->type == wire::ether_type::kIpv4) {
        admit(ipv4_, plain, frame->payload, position);
      } else if (frame->type == wire::ether_type::kIpv6) {
        admit(ipv6_, plain, frame->payload, position);
      } else {
        handle_other(*frame, position);
      }
    }
  }

  template <Family F>
  void admit(Batch<F>& batch, const PlainParser& plain, wire::Bytes bytes, std::uint32_t position) {
    Key<F>& key = batch.keys[batch.count];
    Packet& packet = batch.packets[batch.count];
    packet.ip = bytes.data();
    packet.position = position;
    if (plain.parse(bytes, key, packet.lengths) || parse_unusual(bytes, key, packet)) {
      side_.classifier<F>().prefetch_for(key);
      trim(*frames_[position], bytes, packet.lengths.packet);
      ++batch.count;
    }
  }

  // False if that settled the packet's fate.
  template <Family F>
  [[gnu::noinline]] bool parse_unusual(wire::Bytes bytes, Key<F>& key, Packet& packet) {
    const auto datagram = Datagram<F>::parse(bytes);
    if (!datagram) {
      drop(packet.position, Drop::kMalformed);
      return false;
    }
    if constexpr (F == Family::kIpv6) {
      // Like ARP, it must work whatever the rules say about the address.
      if (is_listed(LinkControl::kNd) && is_neighbour_discovery(*datagram, direction_)) {
        pass_link_control(LinkControl::kNd, packet.position);
        return false;
      }
    }
    const auto found = datagram->fragment.is_whole()
                           ? datagram->key(direction_)
                           : fragments<F>().key_of(*datagram, direction_, now_);
    if (!found) {
      drop(packet.position, Drop::kOrphanFragment);
      return false;
    }
    key = *found;
    packet.lengths = {static_cast<std::uint16_t>(datagram->bytes.size()),
                      static_cast<std::uint16_t>(datagram->bytes.size() - datagram->payload)};
    return true;
  }

  [[gnu::noinline]] void handle_other(Frame frame, std::uint32_t position) {
    if (const auto kind = link_control_of(frame); kind && is_listed(*kind)) {
      pass_link_control(*kind, position);
    } else {
      drop(position, Drop::kUnsupported);
    }
  }

  template <Family F>
  void classify(Batch<F>& batch) const {
    if (batch.count == 0) {
      return;
    }
    side_.classify<F>({batch.keys.data(), batch.count}, version_, batch.verdicts.data());
    for (const Verdict& verdict : std::span(batch.verdicts).first(batch.count)) {
      if (rules_.action(verdict.action()).has_cap) {
        prefetch(&side_.cap(side_.flow(verdict.rule()).cap));
      }
    }
  }

  template <Family F>
  void enforce(const Batch<F>& batch) {
    if (rules_.sharing() == Sharing::kOneWorker) {
      enforce<F, Sharing::kOneWorker>(batch);
    } else {
      enforce<F, Sharing::kManyWorkers>(batch);
    }
  }

  template <Family F, Sharing S>
  void enforce(const Batch<F>& batch) {
    for (std::size_t index = 0; index < batch.count; ++index) {
      const Packet& packet = batch.packets[index];
      const Verdict& verdict = batch.verdicts[index];
      if (!verdict.gate_open()) [[unlikely]] {
        handle_refused(packet, batch.keys[index], verdict);
        continue;
      }
      const Action& action = rules_.action(verdict.action());
      Flow& flow = side_.flow(verdict.rule());
      FlowAnnex& annex = side_.annex(verdict.rule());
      const Colour colour =
          Policer<S>(action, flow, packet.lengths.packet, now_).police(annex, side_.cap(flow.cap));
      if (colour == Colour::kOverRate) {
        annex.rate_drops.add<S>(1);
        drop(packet.position, Drop::kOverRate);
      } else if (colour == Colour::kOverCap) {
        annex.cap_drops.add<S>(1);
        drop(packet.position, Drop::kOverCap);
      } else {
        mark(wire::view<wire::Ip<F>>(packet.bytes()), action, colour);
        flow.packets.add<S>(1);
        flow.octets.add<S>(packet.lengths.packet);
        flow.volume.add<S>(packet.lengths.payload);
      }
    }
  }

  void mark(auto& ip, const Action& action, Colour colour) const {
    if (colour == Colour::kYellow) {
      const policy::Dscp green = action.mark.value_or(dscp_of(ip));
      set_dscp(ip, shared_.yellow_marks[static_cast<std::size_t>(green)]);
    } else if (action.mark) {
      set_dscp(ip, *action.mark);
    }
  }

  // No open gate took the packet. Two kinds get a second look.
  template <Family F>
  [[gnu::noinline]] void handle_refused(const Packet& packet, const Key<F>& key,
                                        const Verdict& verdict) {
    if ((key.lanes[Key<F>::kProtocol] & kHasPorts) == 0 && handle_icmp_error<F>(packet, verdict)) {
      return;
    }
    if (verdict != Verdict::no_match()) {
      side_.annex(verdict.rule()).gate_drops.template add<kShared>(1);
      drop(packet.position, Drop::kGateClosed);
    } else if (is_dhcp_server_port(key.lanes[Key<F>::kCorePort]) && is_listed(LinkControl::kDhcp) &&
               is_dhcp(*Datagram<F>::parse(packet.bytes()), direction_)) {
      pass_link_control(LinkControl::kDhcp, packet.position);
    } else {
      drop(packet.position, Drop::kNoRule);
      if (direction_ == Direction::kUplink && shared_.strangers.is_on()) {
        shared_.strangers.notice(key, now_);
      }
    }
  }

  // An error follows the rule of the packet that it quotes, unless a better rule closed on it.
  template <Family F>
  bool handle_icmp_error(const Packet& packet, const Verdict& own) {
    const auto quoted = Datagram<F>::parse(packet.bytes())->quoted();
    if (!quoted) {
      return false;
    }
    const Direction back = policy::opposite(direction_);
    const Key<F> key = quoted->key(back);
    Verdict verdict;
    rules_.side(back).classify<F>({&key, 1}, version_, &verdict);
    if (!verdict.gate_open() || rules_.action(verdict.action()).drops_everything() ||
        own.outranks(verdict)) {
      return false;
    }
    TimedBucket& limit = side_.annex(verdict.rule()).icmp_errors;
    if (!limit.take<kShared>(tokens_for(1), kIcmpErrorLimit, now_)) {
      drop(packet.position, Drop::kIcmpErrorRate);
    }
    return true;
  }

  [[nodiscard]] bool is_listed(LinkControl kind) const {
    return shared_.settings.link_control[static_cast<std::size_t>(kind)];
  }

  void pass_link_control(LinkControl kind, std::uint32_t position) {
    const std::uint32_t rate = shared_.settings.link_control_rate;
    TimedBucket& limit = shared_.link_control[direction_][static_cast<std::size_t>(kind)];
    if (limit.take<kShared>(tokens_for(1), Shape::of_packets(rate, rate), now_)) {
      lane_.statistics.link_control.add(1);
    } else {
      drop(position, Drop::kLinkControlRate);
    }
  }

  template <Family F>
  FragmentTracker<F>& fragments() {
    if constexpr (F == Family::kIpv4) {
      return lane_.ipv4_fragments;
    } else {
      return lane_.ipv6_fragments;
    }
  }

  void drop(std::uint32_t position, Drop reason) {
    dropped_ |= std::uint64_t{1} << position;
    lane_.statistics[reason].add(1);
  }

  std::size_t sort_out() {
    if (dropped_ == 0) {
      return frames_.size();
    }
    std::size_t passed = 0;
    for (std::size_t position = 0; position < frames_.size(); ++position) {
      if ((dropped_ >> position & 1) == 0) {
        std::swap(frames_[passed++], frames_[position]);
      }
    }
    return passed;
  }

  const RuleTable& rules_;
  const RuleTable::Side& side_;
  PipelineShared& shared_;
  Lane& lane_;
  std::span<rte_mbuf*> frames_;
  Direction direction_;
  Time now_;
  Version version_;
  std::uint64_t dropped_ = 0;  // A bit for each position.
  Batch<Family::kIpv4> ipv4_;
  Batch<Family::kIpv6> ipv6_;
};

std::size_t Pipeline::run(std::span<rte_mbuf*> frames, Direction direction, Time now) {
  statistics(direction).received.add(frames.size());
  return Burst(*this, frames, direction, now).run();
}

}  // namespace rwgate::dataplane
