// One burst on its way through the pipeline. Private to pipeline.cc, which has the path of a plain
// packet, and to the files with the other paths and the optional stages.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "dataplane/io/mbuf.h"
#include "dataplane/pipeline.h"
#include "nat/plain_ends.h"
#include "nat/rewrite.h"
#include "net/compose.h"
#include "net/frame.h"
#include "net/marking.h"
#include "net/plain_parser.h"

namespace rwgate::dataplane {

class StaticRules;
struct Punt;
struct Target;

struct Packet {
  std::uint8_t* ip;
  net::Lengths lengths;
  std::uint16_t position;  // In the burst.
  bool is_plain;

  [[nodiscard]] wire::Bytes bytes() const { return {ip, lengths.packet}; }
  template <Family F>
  [[nodiscard]] std::uint8_t tos() const {
    return net::tos_of(wire::view<wire::Ip<F>>(bytes()));
  }
};

// The burst's packets of one IP version. Only the first `count` of each array mean anything.
template <Family F>
struct Batch {
  std::size_t count = 0;
  bool has_unusual = false;
  std::uint64_t uncounted = 0;  // A bit for each index: it has passed, but may not fit its port.
  std::array<Key<F>, kMaxBurst> keys;
  std::array<Packet, kMaxBurst> packets;
  std::array<Verdict, kMaxBurst> verdicts;
  std::array<const Target*, kMaxBurst> targets;  // In routed mode, of each as it came.
};

// Frames that take another way than straight on.
template <std::size_t Size>
class FrameList {
 public:
  void add(rte_mbuf* frame) { frames_[count_++] = frame; }

  std::span<rte_mbuf*> all() { return {frames_.data(), count_}; }

  // `visit` may add more.
  template <typename Visit>
  void in_bursts(Visit visit) {
    for (std::size_t first = 0, size = 0; first < count_; first += size) {
      size = std::min(kMaxBurst, count_ - first);
      visit(all().subspan(first, size));
    }
  }

 private:
  std::size_t count_ = 0;
  std::array<rte_mbuf*, Size> frames_;
};

class Pipeline::Burst {
 public:
  Burst(Pipeline& pipeline, std::span<rte_mbuf*> frames, Direction direction, Origin origin,
        Time now, Egress& egress);

  void run();

 private:
  // The stages, in pipeline.cc.
  void parse();
  template <Family F>
  void admit(Batch<F>& batch, std::size_t& count, const net::PlainParser& plain, wire::Bytes bytes,
             std::uint32_t position);
  template <Family F>
  void decide(Batch<F>& batch);
  template <Family F>
  void classify(Batch<F>& batch) const;
  template <Family F>
  void classify_by_tos(Batch<F>& batch) const;
  template <Family F>
  void enforce(Batch<F>& batch);
  template <Family F, Sharing S>
  void enforce(Batch<F>& batch);
  template <Family F, Sharing S>
  bool police_and_mark(const Packet& packet, const Verdict& verdict, const Action& action);
  template <Family F, Sharing S>
  bool police_and_mark(const Packet& packet, const Action& action, Flow& flow, ColdFlow& cold_flow,
                       TimedBucket& cap);
  template <Family F, Sharing S>
  bool claim_and_police(const Packet& packet, const Verdict& verdict, const Action& action);
  template <Family F, Sharing S>
  bool enforce_in_full(const Packet& packet, const Key<F>& key, const Verdict& verdict);

  // In napt/shortcut.h.
  template <Family F>
  nat::PlainEnd<F> consult_latch(Binding binding) const;
  template <Family F>
  [[nodiscard]] std::uint64_t find_unvetoed(const Batch<F>& batch) const;
  template <Family F>
  bool translate_plain(const Packet& packet, const Key<F>& key, Binding binding,
                       bool is_unvetoed) const;

  // In trace.cc.
  void begin_trace();
  void trace_rule(std::uint32_t position, const Verdict& verdict);
  void trace_fate(const rte_mbuf& frame, Disposition::Kind kind, Drop reason = {});
  void end_trace();

  // In departure.cc.
  void send();
  void depart(std::span<rte_mbuf*> frames);
  void follow_notes(std::span<rte_mbuf*> frames);
  [[nodiscard]] bool fits_its_port(const rte_mbuf& frame) const;
  void note_misfit(const rte_mbuf& frame);
  template <Family F>
  void count_long_packets(const Batch<F>& batch);

  // In access/stages.cc.
  void open_notes();
  [[nodiscard]] policy::LineId line_of(std::uint32_t position) const;
  template <Family F>
  void locate(Batch<F>& batch) const;
  [[nodiscard]] bool is_on_line_of(const Action& action, std::uint32_t position) const;
  void note_departure(std::uint32_t position, const Action& action);
  bool follow_note(rte_mbuf& frame) const;
  void snoop(Batch<Family::kIpv4>& batch);
  template <Family F>
  void vet_group_messages(Batch<F>& batch);
  template <Family F>
  void vet_report_of(const Verdict& member, const Datagram<F>& report, std::uint32_t position);

  // In firewall/stages.cc. False means dropped. `to` is null unless the packet is bound.
  template <Family F>
  void screen(Batch<F>& batch);
  template <Family F>
  bool screen_bound(const Key<F>& key, const nat::Rewrite& to, std::uint32_t position);
  template <Family F>
  bool inspect(const Packet& packet, const Key<F>& key, const nat::Rewrite* to,
               const Verdict& verdict, bool is_dry);
  bool is_denied_by(const Verdict& static_rule, std::uint32_t position);

  // In routing/stages.cc.
  template <Family F>
  class Routing;
  void ignore_other_hosts();
  template <Family F>
  void exempt_local(Batch<F>& batch);
  template <Family F>
  void route_unbound(const Batch<F>& batch, FrameList<kMaxBurst>& leaving);
  void route(std::span<rte_mbuf*> frames, FrameList<kMaxBurst>& leaving);
  void punt(const Punt& punt);

  // In slow_path.cc. Those that return false have settled the packet's disposition.
  template <Family F>
  bool parse_unusual(wire::Bytes bytes, Key<F>& key, Packet& packet);
  template <Family F>
  bool find_key_of_fragment(const Datagram<F>& fragment, Key<F>& key, std::uint32_t position);
  void handle_other(net::Frame frame, std::uint32_t position);
  template <Family F>
  void handle_refused(const Packet& packet, const Key<F>& key, const Verdict& verdict);
  template <Family F>
  bool follow_quoted_rule(const Packet& packet, const Verdict& own);
  bool within_icmp_limit(const Verdict& verdict, std::uint32_t position);
  [[nodiscard]] bool is_listed(LinkControl kind) const;
  bool within_link_control_limit(LinkControl kind, std::uint32_t position);
  void pass_link_control(LinkControl kind, std::uint32_t position);
  void let_pass_without_rule(std::uint32_t position);
  bool answer_neighbour(LinkControl kind, std::uint32_t position, wire::Bytes question,
                        wire::Bytes answer);

  // In napt/translate.cc.
  template <Family F>
  bool passes_latch(const Packet& packet, const Key<F>& key, const std::optional<nat::Rewrite>& to,
                    const Verdict& verdict);
  template <Family F>
  std::optional<nat::Rewrite> steer(const Packet& packet, const Key<F>& key,
                                    const Verdict& verdict);
  template <Family F>
  [[nodiscard]] std::optional<nat::Rewrite> rewrite_for(Direction direction, const Key<F>& key,
                                                        const nat::Translation& binding) const;
  template <Family F>
  [[nodiscard]] std::optional<Verdict> veto_of(Direction direction, Key<F> key, std::uint8_t tos,
                                               const net::TransportAddress& subscriber,
                                               const Verdict& bound) const;
  template <Family F>
  bool translate(const Packet& packet, const Key<F>& key, const nat::Rewrite& to,
                 const Verdict& verdict);
  template <Family F>
  [[nodiscard]] std::optional<Verdict> binding_of_quote(Key<F> key) const;
  template <Family F>
  std::optional<nat::Rewrite> steer_error(const Datagram<F>& error, const Key<F>& quoted,
                                          const Verdict& verdict, std::uint32_t position);
  template <Family F>
  bool translate_if_error(const Datagram<F>& error, std::uint32_t position);
  template <Family F>
  void send_error(const Datagram<F>& error, const Datagram<F>& quoted, const nat::Rewrite& reply,
                  const Verdict& verdict, std::uint32_t position);
  void report_too_big(const Datagram<Family::kIpv4>& datagram, std::uint32_t position,
                      const Verdict& verdict);
  void send_in_fragments(wire::Bytes packet, std::uint32_t id, std::uint32_t position,
                         const nat::Rewrite& to);
  [[nodiscard]] std::size_t egress_mtu_for(const rte_mbuf& frame) const;
  [[nodiscard]] bool is_hairpin(const nat::Rewrite& to) const;
  void send_translated(rte_mbuf* frame, const nat::Rewrite& to);

  // A new frame with `model`'s note and its link header, which ends at `link_end`, and room for
  // `size` octets behind it. Null if there is no buffer or no place for it.
  rte_mbuf* begin_frame(rte_mbuf& model, const std::uint8_t* link_end, std::size_t size);
  rte_mbuf* make_icmp_error(rte_mbuf& model, wire::Bytes quoted, const net::IpHeader& header,
                            const wire::Icmp& icmp);

  // No rule has a say in the packet any more. Unless it is dropped, it goes on.
  template <Family F>
  void settle(Batch<F>& batch, std::size_t index) {
    batch.verdicts[index] = Verdict::no_match();
    settled_ |= std::uint64_t{1} << batch.packets[index].position;
  }
  [[nodiscard]] bool is_dropped(std::uint32_t position) const {
    return (dropped_ >> position & 1) != 0;
  }
  [[nodiscard]] bool is_settled(std::uint32_t position) const {
    return (settled_ >> position & 1) != 0;
  }

  // The frame goes no further. It is counted, if at all, as what was made of it.
  void consume(std::uint32_t position) { dropped_ |= std::uint64_t{1} << position; }

  void drop(std::uint32_t position, Drop reason) {
    consume(position);
    count_drop(*frames_[position], reason);
  }

  // For a frame that has left its position. It can be read until the burst ends.
  void discard(rte_mbuf& frame, Drop reason) {
    spent_.add(&frame);
    count_drop(frame, reason);
  }

  void count_drop(const rte_mbuf& frame, Drop reason) {
    lane_.statistics[reason].add(1);
    if (observer_ != nullptr) [[unlikely]] {
      trace_fate(frame, Disposition::Kind::kDropped, reason);
    }
  }

  // The rarer paths change what workers share only through these two.
  void tally(Counter& counter) const {
    if (!is_dry_) {
      counter.add<Sharing::kManyWorkers>(1);
    }
  }
  bool take_one(TimedBucket& limit, const Shape& shape) const {
    return is_dry_ || limit.take<Sharing::kManyWorkers>(tokens_for(1), shape, now_);
  }

  void drop_at_gate(std::uint32_t position, const Verdict& closed) {
    tally(side_.cold_flow(closed.rule()).gate_drops);
    if (observer_ != nullptr) [[unlikely]] {
      trace_rule(position, closed);
    }
    drop(position, Drop::kGateClosed);
  }

  struct Traced {
    const rte_mbuf* frame;
    std::vector<std::uint8_t> arrived;
    Observation observation;
  };

  static constexpr std::size_t kMostMade = 8 * kMaxBurst;

  Pipeline& pipeline_;
  const RuleTable& rules_;
  const RuleTable::Side& side_;
  PipelineShared& shared_;
  Router* router_;
  const StaticRules* static_rules_;
  const PacketObserver* observer_;
  bool is_dry_;
  std::vector<Traced> trace_;
  Lane& lane_;
  Egress& egress_;
  std::span<rte_mbuf*> frames_;
  Direction direction_;
  Origin origin_;
  Time now_;
  Version version_;
  std::size_t sure_to_fit_;  // The longest IP packet that no port or route can be too small for.
  bool has_long_ = false;
  std::uint64_t dropped_ = 0;  // A bit for each position.
  std::uint64_t turned_ = 0;   // Those that went to `hairpin_`.
  std::uint64_t routed_ = 0;   // Those that route_unbound() has taken.
  std::uint64_t settled_ = 0;
  std::uint64_t misfits_ = 0;  // Those that were too long to leave.
  std::size_t made_ = 0;
  bool has_punted_ = false;
  Batch<Family::kIpv4> ipv4_;
  Batch<Family::kIpv6> ipv6_;
  FrameList<kMostMade> onward_;               // Made here, to go on.
  FrameList<kMostMade> back_;                 // Made here, for the sender.
  FrameList<kMostMade> released_;             // To be run in this direction.
  FrameList<kMostMade + kMaxBurst> hairpin_;  // To be run in the other direction.
  FrameList<kMostMade + kMaxBurst> leaving_;
  FrameList<kMostMade + kMaxBurst> spent_;
};

// What trails a frame's packet is counted by no bucket, so no more than padding may stay.
inline void trim(rte_mbuf& frame, wire::Bytes payload, std::size_t packet_length) {
  constexpr std::size_t kShortestPayload = 46;
  const std::size_t keep = std::max(packet_length, kShortestPayload);
  if (payload.size() > keep) [[unlikely]] {
    set_length(frame, frame.data_len - (payload.size() - keep));
  }
}

// Readdresses a frame to its sender.
inline void turn_around(rte_mbuf& frame) {
  auto& ethernet = wire::view<wire::Ethernet>(bytes_of(frame));
  std::swap(ethernet.source, ethernet.destination);
}

}  // namespace rwgate::dataplane
