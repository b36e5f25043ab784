#include "dataplane/explain.h"

#include <algorithm>

#include "dataplane/offline.h"
#include "dataplane/packet/link_header.h"
#include "dataplane/routing/router.h"
#include "net/compose.h"
#include "net/marking.h"

namespace rwgate::dataplane {
namespace {

net::MacAddress our_mac(const Question& question, const Router* router) {
  for (const Place& place : {question.place, Place{question.place.port}}) {
    if (const auto* const own = router == nullptr
                                    ? nullptr
                                    : router->interfaces.get()->find(question.direction, place)) {
      return own->mac;
    }
  }
  return {2};
}

std::vector<std::uint8_t> frame_for(const Question& question, const net::MacAddress& receiver) {
  constexpr std::uint8_t kRtpVersionTwo = 0x80;
  const net::IpHeader header{
      .source = question.source.address,
      .destination = question.destination.address,
      .protocol = question.is_tcp ? wire::protocol::kTcp : wire::protocol::kUdp,
      .tos = question.tos,
      .dont_fragment = true};
  const std::size_t link = sizeof(wire::Ethernet) + question.place.depth() * sizeof(Tag);
  const std::size_t size =
      question.is_tcp ? header.size() + sizeof(wire::Tcp)
                      : std::max<std::size_t>(question.size, header.size() + sizeof(wire::Udp));
  std::vector<std::uint8_t> frame(link + size);
  wire::view<wire::Ethernet>(frame) = {receiver, {2, 0, 0, 0, 0, 1}, wire::be16(0)};
  for (std::size_t index = 0; index < question.place.depth(); ++index) {
    tag_of(frame, index) = {wire::Be16(wire::ether_type::kVlan),
                            wire::Be16(question.place.vlans[index])};
  }
  header.write(&frame[link], size - header.size());
  fit_link_header(frame);

  const wire::Bytes segment = wire::Bytes(frame).subspan(link + header.size());
  const wire::Ports ports{wire::Be16(question.source.port), wire::Be16(question.destination.port)};
  if (question.is_tcp) {
    wire::view<wire::Tcp>(segment) = {
        .ports = ports, .data_offset = 5 << 4, .flags = wire::Tcp::kSyn};
  } else {
    // Any checksum will do, but IPv6 needs one.
    wire::view<wire::Udp>(segment) = {ports, wire::be16(segment.size()), wire::be16(1)};
    std::ranges::fill(
        segment.subspan(sizeof(wire::Udp)).first(segment.size() > sizeof(wire::Udp) ? 1 : 0),
        kRtpVersionTwo);
  }
  return frame;
}

// Leaves out the ICMP errors that the packet gives rise to.
template <typename Visit>
void if_ours(wire::Bytes frame, Visit visit) {
  const auto [type, payload] = *net::open_frame(frame);
  const auto with = [&](const auto& datagram) {
    if (datagram && net::carries_ports(datagram->protocol) && datagram->fragment.offset == 0) {
      visit(*datagram);
    }
  };
  if (type == wire::ether_type::kIpv4) {
    with(Datagram<Family::kIpv4>::parse(payload));
  } else {
    with(Datagram<Family::kIpv6>::parse(payload));
  }
}

class Listener final : public PacketObserver {
 public:
  Listener(const RuleTable& rules, Explanation& explanation)
      : rules_(rules), explanation_(explanation) {}

  void observe(const Observation& observation, wire::Bytes frame) const override {
    if_ours(frame, [&]<Family F>(const Datagram<F>& datagram) {
      Key<F> key = datagram.key(observation.direction);
      key.lanes[Key<F>::kContext] = observation.line;
      auto& pass = explanation_.passes.emplace_back(
          Explanation::Pass{observation.direction, observation.disposition});
      for (const Verdict& verdict :
           rules_.side(pass.direction).all_matches(key, net::tos_of(datagram.ip()))) {
        if (verdict.is_of_a_rule() && verdict.rule() != pass.disposition.rule &&
            std::ranges::count(pass.shadowed, verdict.rule()) == 0) {
          pass.shadowed.push_back(verdict.rule());
        }
      }
    });
  }

 private:
  const RuleTable& rules_;
  Explanation& explanation_;
};

}  // namespace

Explanation explain(const Question& question, const RuleTable& rules, PipelineShared& shared,
                    Time now) {
  const Grace::Reader reader(rules.grace(), rules.control_reader());  // Routes change meanwhile.
  Explanation explanation;
  const Listener listener(rules, explanation);
  Offline offline(rules, shared, {.observer = &listener, .is_dry = true});
  for (auto& [direction, port, frame] :
       offline.run(frame_for(question, our_mac(question, shared.router)), question.direction,
                   question.place.port, now)) {
    const Place place = place_of(direction == Direction::kDownlink ? port : PortIndex{0}, frame);
    if_ours(frame, [&](const auto& datagram) {
      const auto key = datagram.key(Direction::kUplink);
      explanation.departure = {key.access_end(), key.core_end(), net::dscp_of(datagram.ip()),
                               place};
    });
  }
  return explanation;
}

}  // namespace rwgate::dataplane
