#include "tests/support/gateway.h"

#include <stdexcept>

#include "dataplane/io/mbuf.h"

namespace rwgate::test {
namespace {

// With no room around the frame, so that a sanitizer sees any read past its end.
rte_mbuf buffer_over(Octets& frame) {
  rte_mbuf buffer{};
  buffer.buf_addr = frame.data();
  buffer.buf_len = static_cast<std::uint16_t>(frame.size());
  dataplane::set_length(buffer, frame.size());
  return buffer;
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

Wire::Wire(const dataplane::RuleTable& table, dataplane::PipelineShared& shared)
    : pipeline_(std::make_unique<dataplane::Pipeline>(table, shared)) {}

std::vector<Octets> Wire::burst(policy::Direction direction, std::vector<Octets> frames) {
  std::vector<rte_mbuf> buffers(frames.size());
  std::vector<rte_mbuf*> pointers;
  for (std::size_t index = 0; index < frames.size(); ++index) {
    buffers[index] = buffer_over(frames[index]);
    pointers.push_back(&buffers[index]);
  }
  pointers.resize(pipeline_->run(pointers, direction, now));
  std::vector<Octets> passed;
  for (const rte_mbuf* buffer : pointers) {
    const auto bytes = dataplane::bytes_of(*buffer);
    passed.emplace_back(bytes.begin(), bytes.end());
  }
  return passed;
}

bool Wire::passes(policy::Direction direction, Octets& frame) {
  rte_mbuf buffer = buffer_over(frame);
  rte_mbuf* pointer = &buffer;
  const bool passed = pipeline_->run({&pointer, 1}, direction, now) == 1;
  frame.resize(buffer.data_len);
  return passed;
}

std::string Wire::fate(policy::Direction direction, Octets& frame) {
  frame.shrink_to_fit();
  const auto& after = pipeline_->statistics(direction).drops;
  const auto before = after;
  std::string result = passes(direction, frame) ? "pass" : "";
  for (std::size_t reason = 0; reason < before.size(); ++reason) {
    for (auto count = before[reason].read(); count < after[reason].read(); ++count) {
      result += dataplane::kDropNames[reason];
    }
  }
  return result;
}

Gateway::Gateway(const GatewaySettings& settings)
    : table(settings.capacity, settings.workers, settings.simd),
      sessions(table, settings.policy),
      shared(settings.pipeline),
      wire(table, shared) {}

policy::EffectsBySession Gateway::apply(const policy::Decision& decision,
                                        const std::string& session) {
  auto outcome = sessions.apply(session, decision, now());
  if (!outcome) {
    throw std::runtime_error(outcome.error().message);
  }
  return *outcome;
}

void Gateway::install(const policy::NamedDefinition& named, const std::string& session) {
  apply({.installs = {named}}, session);
}

policy::FlowCounters Gateway::counters(const std::string& name, policy::Direction direction) const {
  return table.counters(sessions.find("session")->find(name)->id)[direction];
}

}  // namespace rwgate::test
