#include "policy/ports.h"

#include <fmt/core.h>

#include <algorithm>
#include <functional>
#include <numeric>

#include "net/text.h"

namespace rwgate::policy {
namespace {

// The other entry of a pair, or a lone entry itself. An output has that one's IP version.
const net::TransportAddress& partner_of(const Rule& rule, std::size_t index) {
  const std::vector<net::TransportAddress>& inputs = rule.definition.binding;
  return inputs[inputs.size() == 1 ? 0 : index ^ 1];
}

// While its own port is unknown, an entry takes its parity and finds its sibling by its partner's.
PortUse use_of(const Rule& rule, std::size_t index) {
  const net::TransportAddress& input = rule.definition.binding[index];
  return {index % 2 == 0 ? net::Direction::kUplink : net::Direction::kDownlink,
          input.port != 0 ? input : partner_of(rule, index),
          index < rule.outputs.size() ? rule.outputs[index] : net::TransportAddress{}};
}

std::string pool_name(net::Direction leaves, net::Family family) {
  return fmt::format("{} pool for IPv{}", leaves == net::Direction::kUplink ? "core" : "access",
                     family == net::Family::kIpv4 ? 4 : 6);
}

}  // namespace

Ports::Ports(const NaptSettings& settings) {
  for (const nat::PoolSettings* side : {&settings.core, &settings.access}) {
    for (const net::Family family : net::kFamilies) {
      pools_.emplace_back(*side, family, settings.rest);
    }
  }
}

std::size_t Ports::index_of(net::Direction leaves, net::Family family) {
  return static_cast<std::size_t>(leaves) * net::kFamilies.size() +
         static_cast<std::size_t>(family);
}

Ports::Reservation::~Reservation() {
  for (const PortUse& use : taken_) {
    ports_.pool(use.leaves, use.output.address.family).put_back(use.output);
  }
}

OrRefusal<void> Ports::Reservation::reserve(const Session& session, Plan& plan, net::Instant now) {
  OrRefusal<void> result;
  for (RuleChange& change : plan.changes) {
    const auto own = change.after ? reserve(session, *change.after, now) : OrRefusal<void>();
    if (own) {
      continue;
    }
    if (result) {
      result = tl::unexpected(
          Refusal{own.error().cause,
                  fmt::format("{}: {}", net::quote(change.key.name), own.error().message)});
    }
    result.error().culprits.emplace(change.key.name, own.error().cause);
  }
  return result;
}

OrRefusal<void> Ports::Reservation::reserve(const Session& session, Rule& rule, net::Instant now) {
  const std::size_t count = rule.definition.binding.size();
  rule.outputs.resize(std::min(rule.outputs.size(), count));
  for (std::size_t index = 0; index < count; ++index) {
    const net::Family family = partner_of(rule, index).address.family;
    PortUse use = use_of(rule, index);
    if (index < rule.outputs.size()) {
      if (use.output.address.family != family) {
        return tl::unexpected(Refusal{
            Cause::kBadBinding, fmt::format("the IP version cannot change, since {} is allocated",
                                            to_string(use.output))});
      }
      continue;
    }
    nat::PortPool& pool = ports_.pool(use.leaves, family);
    const auto output = take(session, pool, use, now);
    if (!output) {
      return tl::unexpected(Refusal{
          Cause::kNoPorts, fmt::format("the {} {}", pool_name(use.leaves, family),
                                       pool.exists() ? "has no free port" : "is not configured")});
    }
    use.output = *output;
    taken_.insert(use);
    rule.outputs.push_back(*output);
  }
  return {};
}

std::optional<net::TransportAddress> Ports::Reservation::take(const Session& session,
                                                              nat::PortPool& pool,
                                                              const PortUse& wanted,
                                                              net::Instant now) {
  const bool odd = wanted.input.port % 2 != 0;
  const net::TransportAddress sibling{wanted.input.address,
                                      static_cast<std::uint16_t>(wanted.input.port ^ 1U)};
  for (const std::set<PortUse>* uses :
       {static_cast<const std::set<PortUse>*>(&taken_), &session.ports}) {
    // A forked call has several.
    for (auto use = uses->lower_bound({wanted.leaves, sibling});
         use != uses->end() && use->leaves == wanted.leaves && use->input == sibling; ++use) {
      const bool fits = (use->output.port % 2 != 0) != odd &&
                        &ports_.pool(use->leaves, use->output.address.family) == &pool;
      if (const auto port = fits ? pool.take_sibling_of(use->output) : std::nullopt) {
        return port;
      }
    }
  }
  return pool.take(odd, now);
}

std::vector<PortEvent> Ports::move(Session& session, const Rule& before, const Rule& after,
                                   net::Instant now) {
  using Kind = PortEvent::Kind;
  std::vector<PortEvent> events;
  for (std::size_t index = 0; index < before.outputs.size(); ++index) {
    const PortUse use = use_of(before, index);
    session.ports.erase(use);
    if (index >= after.outputs.size()) {
      pool(use.leaves, use.output.address.family).release(use.output, now);
      events.push_back({Kind::kRelease, use.leaves, before.definition.binding[index], use.output});
    }
  }
  for (std::size_t index = 0; index < after.outputs.size(); ++index) {
    const PortUse use = *session.ports.insert(use_of(after, index)).first;
    const net::TransportAddress& input = after.definition.binding[index];
    if (index >= before.outputs.size()) {
      events.push_back({Kind::kBind, use.leaves, input, use.output});
    } else if (input != before.definition.binding[index]) {
      events.push_back({Kind::kChange, use.leaves, input, use.output});
    }
  }
  return events;
}

tl::expected<void, std::string> Ports::check_fit(const Rule& rule) const {
  for (std::size_t index = 0; index < rule.outputs.size(); ++index) {
    const auto [leaves, input, output] = use_of(rule, index);
    if (!pools_[index_of(leaves, output.address.family)].can_claim(output)) {
      return tl::unexpected(fmt::format(
          "the {} has no {}", pool_name(leaves, output.address.family), to_string(output)));
    }
  }
  return {};
}

void Ports::claim(const Rule& rule) {
  for (std::size_t index = 0; index < rule.outputs.size(); ++index) {
    const PortUse use = use_of(rule, index);
    pool(use.leaves, use.output.address.family).claim(use.output);
  }
}

void Ports::finish_restoring() {
  std::ranges::for_each(pools_, &nat::PortPool::finish_claims);
}

std::vector<PortEvent> Ports::releases_of(const std::string& name, const Rule& rule) {
  std::vector<PortEvent> events;
  for (std::size_t index = 0; index < rule.outputs.size(); ++index) {
    events.push_back({PortEvent::Kind::kRelease, use_of(rule, index).leaves,
                      rule.definition.binding[index], rule.outputs[index], name});
  }
  return events;
}

std::size_t Ports::pairs() const {
  return std::transform_reduce(pools_.begin(), pools_.end(), 0UL, std::plus(),
                               std::mem_fn(&nat::PortPool::pairs));
}

std::size_t Ports::pairs_in_use() const {
  return std::transform_reduce(pools_.begin(), pools_.end(), 0UL, std::plus(),
                               std::mem_fn(&nat::PortPool::pairs_in_use));
}

}  // namespace rwgate::policy
