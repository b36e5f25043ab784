#include "policy/treatment.h"

#include <algorithm>

namespace rwgate::policy {
namespace {

// At least enough for two full packets back to back.
net::Octets default_burst(net::BitRate rate, const QosSettings& settings) {
  const std::uint64_t octets = rate.bits_per_second / 8 * settings.default_burst.count() / 1000;
  return {static_cast<std::uint32_t>(
      std::clamp<std::uint64_t>(octets, 2 * settings.mtu.count, UINT32_MAX))};
}

std::optional<TokenBucket> peak_bucket(const Bandwidth& bandwidth, const QosSettings& settings) {
  if (!bandwidth.peak) {
    return std::nullopt;
  }
  if (bandwidth.peak->bits_per_second == 0) {
    return TokenBucket{};  // Nothing passes, whatever burst was given.
  }
  const net::BitRate rate = *bandwidth.peak;
  return TokenBucket{rate, bandwidth.peak_burst.value_or(default_burst(rate, settings))};
}

std::optional<TokenBucket> committed_bucket(const Bandwidth& bandwidth,
                                            const QosSettings& settings) {
  if (!bandwidth.committed) {
    return std::nullopt;
  }
  const net::BitRate rate = bandwidth.committed->in_bits();
  return TokenBucket{rate, bandwidth.committed_burst.value_or(default_burst(rate, settings))};
}

template <typename T>
std::optional<T> by_class(const std::map<std::uint32_t, T>& table, const Qos& qos) {
  const auto found = qos.qos_class ? table.find(*qos.qos_class) : table.end();
  return found == table.end() ? std::nullopt : std::optional(found->second);
}

}  // namespace

Treatment treatment_of(const Definition& rule, const Qos& session, net::Direction direction,
                       const QosSettings& settings) {
  if (!rule.gate_open(direction)) {
    return {};
  }
  const Bandwidth& own = rule.qos.bandwidth[direction];
  Treatment treatment{
      .gate_open = true,
      .mark = rule.qos.dscp ? rule.qos.dscp : by_class(settings.class_marks, rule.qos),
      .peak = peak_bucket(own, settings),
      .committed = committed_bucket(own, settings),
      .firewall = rule.firewall.value_or(FirewallMode::kStatic),
      .priority = by_class(settings.class_priorities, rule.qos),
  };
  if (own.committed && (own.excess_burst || !own.peak)) {
    treatment.excess_burst = own.excess_burst.value_or(net::Octets{0});
  }

  if (session.is_ambr == true && own.peak && own.guaranteed > net::BitRate{0}) {
    return treatment;
  }
  const Bandwidth& shared = session.bandwidth[direction];
  treatment.cap = shared.peak ? peak_bucket(shared, settings) : committed_bucket(shared, settings);
  if (treatment.cap && own.guaranteed > net::BitRate{0}) {
    treatment.guaranteed = {*own.guaranteed, default_burst(*own.guaranteed, settings)};
  }
  return treatment;
}

net::Dscp yellow_mark(net::Dscp green, std::optional<net::Dscp> other_classes) {
  // An AF code point is ccc dd 0: class 1 to 4, drop precedence 1 to 3.
  const auto bits = static_cast<unsigned>(green);
  const unsigned af_class = bits >> 3;
  const unsigned drop_precedence = (bits >> 1) & 3;
  if (af_class < 1 || af_class > 4 || drop_precedence == 0 || (bits & 1) != 0) {
    return other_classes.value_or(green);
  }
  return static_cast<net::Dscp>(af_class << 3 | std::min(drop_precedence + 1, 3U) << 1);
}

}  // namespace rwgate::policy
