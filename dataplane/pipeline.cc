#include "dataplane/pipeline.h"

#include <algorithm>
#include <cstdint>

#include "dataplane/burst.h"
#include "dataplane/firewall/firewall.h"
#include "dataplane/napt/shortcut.h"
#include "dataplane/policer.h"
#include "dataplane/routing/router.h"
#include "net/marking.h"

namespace rwgate::dataplane {

namespace {

// Whatever happens to it on the way: another IP version, PPPoE, tags that a port does not allow
// for.
std::size_t longest_sure_to_fit(const PipelineShared& shared, Direction direction) {
  constexpr std::size_t kMostAdded =
      nat::kHeaderGrowth + net::kLongestLinkHeader - sizeof(wire::Ethernet);
  std::size_t mtu = shared.egress[direction].least_mtu();
  if (shared.router != nullptr) {
    mtu = std::min(mtu, shared.router->fib.least_mtu());
  }
  return mtu - std::min(mtu, kMostAdded);
}

}  // namespace

PipelineShared::PipelineShared(const PipelineSettings& given, const Grace& grace)
    : settings(given),
      lines(given.lines),
      keeps_notes(!lines.empty() || given.sets_priorities || given.access_ports > 1),
      firewall(std::make_unique<Firewall>(given.ipv6_subscriber_length)),
      dhcp(given.snooping),
      unmatched_flows(given),
      egress{EgressLimits(1), EgressLimits(given.access_ports)} {
  firewall->configure({}, grace);
  for (std::size_t mark = 0; mark < yellow_marks.size(); ++mark) {
    yellow_marks[mark] = policy::yellow_mark(static_cast<net::Dscp>(mark), settings.yellow_mark);
  }
  for (const net::Address& address : settings.pools.downlink.addresses) {
    core_pool_digests.set(
        digest_of(std::span(address.octets).first(net::bits_of(address.family) / 8)));
  }
}

PipelineShared::~PipelineShared() = default;

void Pipeline::run(std::span<rte_mbuf*> frames, Direction direction, Origin origin, Time now,
                   Egress& egress) {
  Lane& lane = lanes_[direction];
  lane.statistics.received.add(frames.size());
  if (!lane.early_fragments.empty()) [[unlikely]] {
    lane.early_fragments.expire(now, lane.statistics[Drop::kOrphanFragment]);
  }
  Burst(*this, frames, direction, origin, now, egress).run();
}

void Pipeline::forward(std::span<rte_mbuf*> frames, Direction direction, Egress& egress) {
  const std::size_t sent = egress.forward(direction, frames);
  statistics(direction).forwarded.add(sent);
  statistics(direction)[Drop::kTransmitFailed].add(frames.size() - sent);
}

Pipeline::Burst::Burst(Pipeline& pipeline, std::span<rte_mbuf*> frames, Direction direction,
                       Origin origin, Time now, Egress& egress)
    : pipeline_(pipeline),
      rules_(pipeline.rules_),
      side_(rules_.side(direction)),
      shared_(pipeline.shared_),
      router_(shared_.router),
      static_rules_(shared_.firewall->static_rules.get()),
      observer_(pipeline.options_.observer != nullptr ? pipeline.options_.observer
                                                      : shared_.observer.get()),
      is_dry_(pipeline.options_.is_dry),
      lane_(pipeline.lanes_[direction]),
      egress_(egress),
      frames_(frames),
      direction_(direction),
      origin_(origin),
      now_(now),
      version_(rules_.version()),
      sure_to_fit_(longest_sure_to_fit(shared_, direction)) {}

void Pipeline::Burst::run() {
  std::size_t longest = 0;
  for (const rte_mbuf* frame : frames_) {
    __builtin_prefetch(bytes_of(*frame).data());
    longest = std::max<std::size_t>(longest, frame->data_len);
  }
  has_long_ = longest > sure_to_fit_;
  if (shared_.keeps_notes) {
    open_notes();
  }
  if (observer_ != nullptr) {
    begin_trace();
  }
  if (router_ != nullptr && origin_ == Origin::kWire) {
    ignore_other_hosts();
  }
  parse();
  decide(ipv4_);
  decide(ipv6_);
  send();
}

// A feature that is off costs one test for the whole burst.
template <Family F>
void Pipeline::Burst::decide(Batch<F>& batch) {
  if (batch.count == 0) {
    return;
  }
  if (direction_ == Direction::kUplink && !shared_.lines.empty()) {
    locate(batch);
  }
  classify(batch);
  for (std::size_t index = 0; observer_ != nullptr && index < batch.count; ++index) {
    trace_rule(batch.packets[index].position, batch.verdicts[index]);
  }
  if (static_rules_ != nullptr) {
    screen(batch);
  }
  if (batch.has_unusual) {
    vet_group_messages(batch);
  }
  if (router_ != nullptr) {
    exempt_local(batch);
  }
  if constexpr (F == Family::kIpv4) {
    if (shared_.dhcp.is_on()) {
      snoop(batch);
    }
  }
  enforce(batch);
}

// The counts are local so that they stay in registers: a store to a packet might alias a member.
void Pipeline::Burst::parse() {
  const net::PlainParser plain(direction_);
  const std::span<rte_mbuf* const> frames = frames_;
  const std::uint64_t ignored = dropped_;
  std::size_t ipv4_count = 0;
  std::size_t ipv6_count = 0;
  for (std::uint32_t position = 0; position < frames.size(); ++position) {
    if ((ignored >> position & 1) != 0) [[unlikely]] {
      continue;
    }
    auto frame = net::open_frame(bytes_of(*frames[position]));
    if (!frame) [[unlikely]] {
      drop(position, Drop::kMalformed);
      continue;
    }
    // A router would have to end the session, and that is not ours to do.
    if (frame->type == wire::ether_type::kPppoeSession && router_ == nullptr) [[unlikely]] {
      frame = net::open_pppoe(frame->payload).value_or(*frame);
    }
    if (frame->type == wire::ether_type::kIpv4) [[likely]] {
      admit(ipv4_, ipv4_count, plain, frame->payload, position);
    } else if (frame->type == wire::ether_type::kIpv6) {
      admit(ipv6_, ipv6_count, plain, frame->payload, position);
    } else {
      handle_other(*frame, position);
    }
  }
  ipv4_.count = ipv4_count;
  ipv6_.count = ipv6_count;
}

template <Family F>
[[gnu::always_inline]] inline void Pipeline::Burst::admit(Batch<F>& batch, std::size_t& count,
                                                          const net::PlainParser& plain,
                                                          wire::Bytes bytes,
                                                          std::uint32_t position) {
  Key<F>& key = batch.keys[count];
  Packet& packet = batch.packets[count];
  packet.ip = bytes.data();
  packet.position = static_cast<std::uint16_t>(position);
  packet.is_plain = plain.parse(bytes, key, packet.lengths);
  if (!packet.is_plain) [[unlikely]] {
    batch.has_unusual = true;
    if (!parse_unusual(bytes, key, packet)) {
      return;
    }
  }
  trim(*frames_[position], bytes, packet.lengths.packet);
  ++count;
}

template <Family F>
void Pipeline::Burst::classify(Batch<F>& batch) const {
  side_.classify<F>({batch.keys.data(), batch.count}, version_, batch.verdicts.data());
  if (side_.by_tos<F>().is_used()) [[unlikely]] {
    classify_by_tos(batch);
  }
  const auto verdicts = std::span(batch.verdicts).first(batch.count);
  for (const Verdict& verdict : verdicts) {
    prefetch(&side_.flow(verdict.rule()));
  }
  if (shared_.has_pools()) {
    for (const Verdict& verdict : verdicts) {
      if (verdict.is_bound()) {
        rules_.binding(verdict).prefetch();
      }
    }
  }
  if (!rules_.has_had_caps()) {
    return;
  }
  for (const Verdict& verdict : verdicts) {
    if (rules_.action(verdict).has_cap) {
      prefetch(&side_.cap(side_.flow(verdict.rule()).cap));
    }
  }
}

template <Family F>
[[gnu::noinline]] void Pipeline::Burst::classify_by_tos(Batch<F>& batch) const {
  std::array<Key<F>, kMaxBurst> keys;
  for (std::size_t index = 0; index < batch.count; ++index) {
    keys[index] = with_tos(batch.keys[index], batch.packets[index].template tos<F>());
  }
  std::array<Verdict, kMaxBurst> found;
  side_.by_tos<F>().lookup({keys.data(), batch.count}, version_, found.data());
  for (std::size_t index = 0; index < batch.count; ++index) {
    batch.verdicts[index] = std::min(batch.verdicts[index], found[index]);
  }
}

template <Family F>
void Pipeline::Burst::enforce(Batch<F>& batch) {
  if (is_dry_) [[unlikely]] {
    for (std::size_t index = 0; index < batch.count; ++index) {
      const Verdict& verdict = batch.verdicts[index];
      if (verdict.gate_open()) {
        enforce_in_full<F, Sharing::kOneWorker>(batch.packets[index], batch.keys[index], verdict);
      } else {
        handle_refused(batch.packets[index], batch.keys[index], verdict);
      }
    }
  } else if (rules_.sharing() == Sharing::kOneWorker) {
    enforce<F, Sharing::kOneWorker>(batch);
  } else {
    enforce<F, Sharing::kManyWorkers>(batch);
  }
}

template <Family F, Sharing S>
void Pipeline::Burst::enforce(Batch<F>& batch) {
  const std::uint64_t unvetoed =
      direction_ == Direction::kDownlink && shared_.has_pools() ? find_unvetoed(batch) : 0;
  const std::size_t sure_to_fit = sure_to_fit_;
  // A longer packet is counted at its departure, once its port and its tags are known.
  const auto count = [&](Flow& flow, const net::Lengths& lengths, std::size_t index) {
    if (lengths.packet <= sure_to_fit) {
      flow.count(lengths.packet, lengths.payload);
    } else {
      batch.uncounted |= std::uint64_t{1} << index;
    }
  };
  for (std::size_t index = 0; index < batch.count; ++index) {
    const Packet& packet = batch.packets[index];
    const Verdict& verdict = batch.verdicts[index];
    if (!verdict.gate_open()) [[unlikely]] {
      handle_refused(packet, batch.keys[index], verdict);
      continue;
    }
    const Action& action = rules_.action(verdict);
    Flow& flow = side_.flow(verdict.rule());
    const bool is_unvetoed = (unvetoed >> index & 1) != 0;
    if (!action.needs_extra_stages &&
        (!verdict.is_bound() ||
         translate_plain(packet, batch.keys[index], rules_.binding(verdict), is_unvetoed))) {
      const Claim<S> claim(flow);
      if (police_and_mark<F, S>(packet, verdict, action)) {
        count(flow, packet.lengths, index);
      }
    } else if (enforce_in_full<F, S>(packet, batch.keys[index], verdict)) {
      const Claim<S> claim(flow);
      count(flow, packet.lengths, index);
    }
  }
}

// The latch and the firewall come before the buckets, so that a stranger's packets take no tokens.
template <Family F, Sharing S>
[[gnu::noinline]] bool Pipeline::Burst::enforce_in_full(const Packet& packet, const Key<F>& key,
                                                        const Verdict& verdict) {
  const Action& action = rules_.action(verdict);
  std::optional<nat::Rewrite> to;
  if (verdict.is_bound()) {
    to = steer(packet, key, verdict);
    if (!to || (static_rules_ != nullptr && !screen_bound(key, *to, packet.position))) {
      return false;
    }
  }
  if (action.is_inspected() && !inspect(packet, key, to ? &*to : nullptr, verdict, is_dry_)) {
    return false;
  }
  if (!claim_and_police<F, S>(packet, verdict, action)) {
    return false;
  }
  note_departure(packet.position, action);
  return !to || translate(packet, key, *to, verdict);
}

template <Family F, Sharing S>
[[gnu::always_inline]] inline bool Pipeline::Burst::police_and_mark(const Packet& packet,
                                                                    const Verdict& verdict,
                                                                    const Action& action) {
  Flow& flow = side_.flow(verdict.rule());
  return police_and_mark<F, S>(packet, action, flow, side_.cold_flow(verdict.rule()),
                               side_.cap(flow.cap));
}

// A dry run works on copies of the buckets, as full as they are now.
template <Family F, Sharing S>
bool Pipeline::Burst::claim_and_police(const Packet& packet, const Verdict& verdict,
                                       const Action& action) {
  if (!is_dry_) {
    const Claim<S> claim(side_.flow(verdict.rule()));
    return police_and_mark<F, S>(packet, verdict, action);
  }
  Flow flow = side_.flow(verdict.rule());
  ColdFlow cold_flow = side_.cold_flow(verdict.rule());
  TimedBucket cap = side_.cap(flow.cap);
  return police_and_mark<F, Sharing::kOneWorker>(packet, action, flow, cold_flow, cap);
}

template <Family F, Sharing S>
[[gnu::always_inline]] inline bool Pipeline::Burst::police_and_mark(const Packet& packet,
                                                                    const Action& action,
                                                                    Flow& flow, ColdFlow& cold_flow,
                                                                    TimedBucket& cap) {
  const Colour colour =
      Policer<S>(action, flow, packet.lengths.packet, now_).police(cold_flow, cap);
  if (colour == Colour::kOverRate || colour == Colour::kOverCap) {
    (colour == Colour::kOverRate ? cold_flow.rate_drops : cold_flow.cap_drops).template add<S>(1);
    drop(packet.position, colour == Colour::kOverRate ? Drop::kOverRate : Drop::kOverCap);
    return false;
  }
  auto& ip = wire::view<wire::Ip<F>>(packet.bytes());
  if (colour == Colour::kYellow) {
    const net::Dscp green = action.mark.value_or(net::dscp_of(ip));
    net::set_dscp(ip, shared_.yellow_marks[static_cast<std::size_t>(green)]);
  } else if (action.mark) {
    net::set_dscp(ip, *action.mark);
  }
  return true;
}

}  // namespace rwgate::dataplane
