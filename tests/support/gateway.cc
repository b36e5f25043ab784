#include "tests/support/gateway.h"

#include <algorithm>
#include <stdexcept>

#include "dataplane/io/eal.h"
#include "dataplane/io/mbuf.h"

namespace rwgate::test {
namespace {

constexpr std::uint16_t kHeadroom = 32;

dataplane::PipelineSettings pipeline_settings(const GatewaySettings& given) {
  const auto sorted = [](nat::PoolSettings pool) {
    std::ranges::sort(pool.addresses);
    return nat::Pool{pool.addresses, pool.ports};
  };
  dataplane::PipelineSettings settings = given.pipeline;
  settings.pools = {sorted(given.policy.napt.access), sorted(given.policy.napt.core)};
  return settings;
}

}  // namespace

policy::NamedDefinition rule(std::string name, const std::vector<std::string>& filters,
                             policy::Definition rest) {
  for (const std::string& text : filters) {
    rest.filters.push_back(policy::parse_filter(text, policy::Assigned::kAllowed).value());
  }
  return {std::move(name), std::move(rest)};
}

policy::Qos qos(const policy::Bandwidth& bandwidth) {
  return {.bandwidth = {bandwidth, bandwidth}};
}

void need_eal() {
  static const dataplane::Eal eal({.memory = std::size_t{160} << 20});
}

// With no room behind the frame, so that a sanitizer sees any read past its end.
struct Wire::Buffer {
  rte_mbuf header{};
  Octets octets;
};

Wire::Wire(const dataplane::RuleTable& table, dataplane::PipelineShared& shared)
    : shared_(shared), pipeline_(std::make_unique<dataplane::Pipeline>(table, shared)) {}

Wire::~Wire() = default;

rte_mbuf* Wire::lend(const Octets& content) {
  Buffer& buffer = *lent_.emplace_back(std::make_unique<Buffer>());
  buffer.octets = Octets(kHeadroom + content.size());
  std::ranges::copy(content, buffer.octets.begin() + kHeadroom);
  buffer.header.buf_addr = buffer.octets.data();
  buffer.header.buf_len = static_cast<std::uint16_t>(buffer.octets.size());
  buffer.header.data_off = kHeadroom;
  dataplane::set_length(buffer.header, content.size());
  return &buffer.header;
}

rte_mbuf* Wire::allocate_like(const rte_mbuf& /*model*/) {
  rte_mbuf* const frame = lend(Octets(2048));
  dataplane::set_length(*frame, 0);
  return frame;
}

void Wire::discard(std::span<rte_mbuf*> frames) {
  for (const rte_mbuf* frame : frames) {
    if (std::erase_if(lent_, [&](const auto& buffer) { return &buffer->header == frame; }) == 0) {
      throw std::logic_error("a buffer came back twice");
    }
  }
}

std::size_t Wire::forward(net::Direction direction, std::span<rte_mbuf*> frames) {
  for (const rte_mbuf* frame : frames) {
    const auto bytes = dataplane::bytes_of(*frame);
    left[direction].emplace_back(bytes.begin(), bytes.end());
  }
  discard(frames);
  return frames.size();
}

void Wire::take_punts() {
  punted.clear();
  if (shared_.router == nullptr) {
    return;
  }
  for (dataplane::Punt& punt : shared_.router->punts.take()) {
    const auto bytes = dataplane::bytes_of(*punt.frame);
    punted.push_back({{bytes.begin(), bytes.end()}, punt.interface, punt.next_hop});
    discard({&punt.frame, 1});
  }
}

std::vector<Octets> Wire::burst(net::Direction direction, const std::vector<Octets>& frames) {
  left = {};
  std::vector<rte_mbuf*> buffers(frames.size());
  std::ranges::transform(frames, buffers.begin(), [&](const Octets& frame) { return lend(frame); });
  pipeline_->run(buffers, direction, now, *this);
  take_punts();
  if (!lent_.empty()) {
    throw std::logic_error("a buffer has leaked");
  }
  return left[direction];
}

bool Wire::passes(net::Direction direction, Octets& frame) {
  const std::vector<Octets> passed = burst(direction, {frame});
  if (!passed.empty()) {
    frame = passed.front();
  }
  return !passed.empty();
}

std::string Wire::disposition(net::Direction direction, Octets& frame) {
  burst(direction, {});  // Fragments whose time is up are not this frame's doing.
  const auto& after = pipeline_->statistics(direction).drops;
  const auto before = after;
  std::string result = passes(direction, frame) ? "pass" : "";
  for (std::size_t reason = 0; reason < before.size(); ++reason) {
    for (auto count = before[reason].read(); count < after[reason].read(); ++count) {
      result += dataplane::kDropNames[reason];
    }
  }
  if (result.empty() && !punted.empty()) {
    result = "punted";
  } else if (result.empty()) {
    result = left[net::opposite(direction)].empty() ? "kept" : "returned";
  }
  return result;
}

Gateway::Gateway(const GatewaySettings& settings)
    : table(settings.capacity, settings.workers, settings.simd),
      sessions(table, settings.policy),
      shared(pipeline_settings(settings), table.grace()),
      wire(table, shared) {
  table.reserve_pools(shared.settings.pools);
  if (settings.routing) {
    router = std::make_unique<dataplane::Router>(*settings.routing, table.grace());
    shared.route_by(*router);
  }
}

policy::EffectsBySession Gateway::apply(const policy::Decision& decision,
                                        const std::string& session) {
  sessions.pack_idle();  // As between two requests.
  auto outcome = sessions.apply(session, decision, now());
  if (!outcome) {
    throw std::runtime_error(outcome.error().message);
  }
  return *outcome;
}

void Gateway::install(const policy::NamedDefinition& named, const std::string& session) {
  apply({.installs = {named}}, session);
}

policy::FlowCounters Gateway::counters(const std::string& name, net::Direction direction) const {
  return table.counters(sessions.find("session")->find(name)->id)[direction];
}

}  // namespace rwgate::test
