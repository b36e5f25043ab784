#include "gx/provision.h"

#include <fmt/core.h>

#include <set>

#include "gx/dictionary.h"
#include "gx/triggers.h"
#include "net/text.h"
#include "pcc/rule_codec.h"

namespace rwgate::gx {
namespace {

using diameter::Avps;
using diameter::Fault;
using session::OrFault;

// Above 4.29 Gbit/s the first is at its maximum, and the second has the rate in kbit/s.
struct RateAvps {
  diameter::AvpId plain;
  diameter::AvpId extended;
};

constexpr net::PerDirection<RateAvps> kMaximumRate{
    {avp::kMaxRequestedBandwidthUl, avp::kExtendedMaxRequestedBwUl},
    {avp::kMaxRequestedBandwidthDl, avp::kExtendedMaxRequestedBwDl}};
constexpr net::PerDirection<RateAvps> kGuaranteedRate{
    {avp::kGuaranteedBitrateUl, avp::kExtendedGbrUl},
    {avp::kGuaranteedBitrateDl, avp::kExtendedGbrDl}};
constexpr net::PerDirection<RateAvps> kAggregateRate{
    {avp::kApnAggregateMaxBitrateUl, avp::kExtendedApnAmbrUl},
    {avp::kApnAggregateMaxBitrateDl, avp::kExtendedApnAmbrDl}};

std::optional<net::BitRate> decode_rate(Avps qos, const RateAvps& ids) {
  const std::uint64_t kilobits = qos.number(ids.extended).value_or(0);
  return kilobits != 0 ? net::BitRate{kilobits * 1000} : qos.as<net::BitRate>(ids.plain);
}

policy::Qos decode_rule_qos(Avps avps) {
  policy::Qos qos{.qos_class = avps.number(avp::kQosClassIdentifier)};
  for (const net::Direction direction : net::kDirections) {
    qos.bandwidth[direction] = {.peak = decode_rate(avps, kMaximumRate[direction]),
                                .guaranteed = decode_rate(avps, kGuaranteedRate[direction])};
  }
  return qos;
}

// Servers for fixed lines may give a plain maximum in place of APN-AMBR. One for a class or a
// bearer is GPRS's, and not the session's.
void decode_session_qos(Avps avps, policy::Qos& qos) {
  const bool is_for_all =
      !avps.find(avp::kQosClassIdentifier) && !avps.find(avp::kBearerIdentifier);
  for (const net::Direction direction : net::kDirections) {
    auto rate = is_for_all ? decode_rate(avps, kMaximumRate[direction]) : std::nullopt;
    policy::merge(rate, decode_rate(avps, kAggregateRate[direction]));
    if (rate) {
      qos.bandwidth[direction].peak = rate;
      qos.is_ambr = true;
    }
  }
}

// NTP's seconds begin in 1900, and wrap in 2036 (RFC 6733, section 4.3.1).
std::optional<WallTime> decode_time(Avps avps, diameter::AvpId id) {
  constexpr std::int64_t kUnixEpoch = 2'208'988'800;
  constexpr std::int64_t kEra = std::int64_t{1} << 32;
  const auto seconds = avps.number(id);
  if (!seconds) {
    return std::nullopt;
  }
  return std::chrono::seconds(*seconds + (*seconds < kEra / 2 ? kEra : 0) - kUnixEpoch);
}

OrFault<Thresholds> decode_thresholds(Avps unit) {
  Thresholds thresholds;
  for (const auto& [id, threshold] : {std::pair(avp::kCcTotalOctets, &thresholds.total),
                                      {avp::kCcInputOctets, &thresholds.each.uplink},
                                      {avp::kCcOutputOctets, &thresholds.each.downlink}}) {
    const auto given = unit.find(id);
    if (!given) {
      continue;
    }
    *threshold = given->number64();
    if (!*threshold) {
      return tl::unexpected(Fault::bad_value(*given, "expected 8 octets"));
    }
  }
  return thresholds;
}

OrFault<MonitoringOrder> decode_monitoring(Avps avps) {
  constexpr std::uint32_t kSessionLevel = 0;
  MonitoringOrder order{.key = std::optional<std::string>(avps.text(avp::kMonitoringKey)),
                        .asks_for_report = avps.number(avp::kUsageMonitoringReport) == 0U,
                        .disables = avps.number(avp::kUsageMonitoringSupport) == 0U};
  if (const auto level = avps.number(avp::kUsageMonitoringLevel)) {
    order.is_for_session = *level == kSessionLevel;
  }
  const auto unit = avps.find(avp::kGrantedServiceUnit);
  if (!unit) {
    return order;
  }
  if (!order.key) {
    return tl::unexpected(Fault::missing(avp::kMonitoringKey));
  }
  return decode_thresholds(unit->members()).map([&](const Thresholds& thresholds) {
    order.grant = thresholds;
    return order;
  });
}

// The key would begin, end and be reported, and a PCRF that repeats itself would go on like that.
void drop_disabled_grants(std::vector<MonitoringOrder>& orders) {
  for (const MonitoringOrder& end : orders) {
    for (MonitoringOrder& order : orders) {
      if (end.disables && (!end.key || end.key == order.key)) {
        order.grant.reset();
      }
    }
  }
}

// A Gx rule sees only its own session's packets, whatever its filter says. False if the filter
// matches none of them.
bool confine(policy::Filter& filter, const policy::Subscriber& subscriber) {
  if (const std::optional<net::Prefix> given = filter.access.prefix) {
    const auto& own = subscriber.of(given->family());
    if (given->length() > 0 &&
        !(own && given->length() <= own->length() && given->contains(own->first()))) {
      filter.access.assigned = true;
      return own && own->contains(given->first());
    }
    if (!filter.covers(given->family())) {
      return false;
    }
    // As "assigned" it follows a change of address, so the other end must hold it to its IP
    // version.
    filter.access.prefix.reset();
    if (!filter.core.prefix && !filter.core.assigned) {
      filter.core.prefix = net::Prefix(net::Address{given->family()}, 0);
    }
  }
  filter.access.assigned = true;
  return true;
}

struct BadRule {
  diameter::RuleFailure failure;
  std::string problem;
};

BadRule bad_filter(const Fault& fault) {
  using enum diameter::RuleFailure;
  if (fault.result == result::kMissingAvp) {
    return {kMissingFlow, fault.message};
  }
  return {fault.result == result::kFilterRestrictions ? kFilterRestrictions : kIncorrectFlow,
          fault.message};
}

// Usage records know neither events nor sponsors.
policy::Charging decode_rule_charging(Avps avps) {
  policy::Charging charging = pcc::decode_charging(avps);
  if (charging.method > policy::MeteringMethod::kDurationAndVolume) {
    charging.method.reset();
  }
  if (charging.level > policy::ReportingLevel::kRatingGroup) {
    charging.level.reset();
  }
  charging.monitoring_key = avps.text(avp::kMonitoringKey);
  return charging;
}

tl::expected<policy::Definition, BadRule> decode_rule(const diameter::Avp& rule,
                                                      const policy::Subscriber& subscriber) {
  using enum diameter::RuleFailure;
  const Avps avps = rule.members();
  if (const auto fault = check(rule, kApplication)) {
    return tl::unexpected(BadRule{kMalfunction, fault->message});
  }
  if (avps.find(avp::kTdfApplicationIdentifier)) {
    return tl::unexpected(BadRule{kApplicationIdentifier, "the gateway detects no applications"});
  }
  if (const auto redirect = avps.find(avp::kRedirectInformation);
      redirect && redirect->members().number(avp::kRedirectSupport) != 0U) {
    return tl::unexpected(BadRule{kMalfunction, "the gateway cannot redirect"});
  }
  const auto filters = pcc::decode_filters(
      avps, {.assigned = policy::Assigned::kAllowed, .subscriber = subscriber, .is_gx = true});
  if (!filters) {
    return tl::unexpected(bad_filter(filters.error()));
  }
  policy::Definition definition{.qos = decode_rule_qos(avps.group(avp::kQosInformation)),
                                .precedence = avps.number(avp::kPrecedence),
                                .status = avps.as<policy::FlowStatus>(avp::kFlowStatus),
                                .charging = decode_rule_charging(avps)};
  for (policy::Filter filter : *filters) {
    if (confine(filter, subscriber)) {
      definition.filters.push_back(std::move(filter));
    }
  }
  if (definition.filters.empty() && !filters->empty()) {
    return tl::unexpected(BadRule{
        kIncorrectFlow,
        fmt::format("{} is not about this subscriber", net::quote(to_string(filters->front())))});
  }
  return definition;
}

class ProvisionDecoder {
 public:
  ProvisionDecoder(const policy::Subscriber& subscriber, const policy::Catalogue& catalogue)
      : subscriber_(subscriber), catalogue_(catalogue) {}

  OrFault<Provision> decode(Avps avps) && {
    provision_.terms = {.sender = session::Terms::read(avps).sender,
                        .triggers = decode_triggers(avps),
                        .bearer_control_mode = avps.number(avp::kBearerControlMode)};
    provision_.revalidation = decode_time(avps, avp::kRevalidationTime);
    provision_.releases_session = avps.find(avp::kSessionReleaseCause).has_value();
    for (const diameter::Avp& avp : avps) {
      if (auto taken = take(avp); !taken) {
        return tl::unexpected(std::move(taken.error()));
      }
    }
    // Some servers list a rule's name beside its definition, and mean that rule.
    std::erase_if(provision_.decision.activations, [this](const std::string& name) {
      return defined_.contains(name) && !catalogue_.rules.contains(name);
    });
    drop_disabled_grants(provision_.monitoring);
    return std::move(provision_);
  }

 private:
  OrFault<void> take(const diameter::Avp& avp) {
    if (avp.id == avp::kChargingRuleInstall) {
      return install(avp.members());
    }
    if (avp.id == avp::kUsageMonitoringInformation) {
      return decode_monitoring(avp.members()).map([this](MonitoringOrder order) {
        provision_.monitoring.push_back(std::move(order));
      });
    }
    if (avp.id == avp::kChargingRuleRemove) {
      pcc::decode_removals(avp.members(), provision_.decision);
    } else if (avp.id == avp::kQosInformation) {
      decode_session_qos(avp.members(), provision_.decision.qos);
    } else if (avp.id == avp::kDefaultEpsBearerQos) {
      provision_.default_bearer = {.qos_class = avp.members().number(avp::kQosClassIdentifier)};
    }
    return {};
  }

  OrFault<void> install(Avps avps) {
    using enum RuleName::Kind;
    const Times times{decode_time(avps, avp::kRuleActivationTime),
                      decode_time(avps, avp::kRuleDeactivationTime)};
    const bool needs_confirmation = avps.number(avp::kResourceAllocationNotification) == 0U;
    const auto note = [&](const RuleName& name) {
      provision_.times[name] = times;
      if (needs_confirmation) {
        provision_.to_confirm.push_back(name);
      }
    };
    for (const diameter::Avp& avp : avps) {
      if (avp.id == avp::kChargingRuleName) {
        note({kPredefined, provision_.decision.activations.emplace_back(avp.value)});
      } else if (avp.id == avp::kChargingRuleBaseName) {
        note({kGroup, provision_.decision.group_activations.emplace_back(avp.value)});
      } else if (avp.id == avp::kChargingRuleDefinition) {
        const auto name = avp.members().find(avp::kChargingRuleName);
        if (auto fault =
                name ? check(*name, kApplication) : Fault::missing(avp::kChargingRuleName)) {
          return tl::unexpected(std::move(*fault));
        }
        defined_.insert(name->value);
        if (define(std::string(name->value), avp)) {
          note({kDynamic, std::string(name->value)});
        }
      }
    }
    return {};
  }

  bool define(const std::string& name, const diameter::Avp& rule) {
    auto definition = decode_rule(rule, subscriber_);
    if (definition) {
      provision_.decision.installs.push_back({name, std::move(*definition)});
    } else {
      provision_.omissions.add(name, false, definition.error().failure,
                               fmt::format("{}: {}", net::quote(name), definition.error().problem));
    }
    return definition.has_value();
  }

  const policy::Subscriber& subscriber_;
  const policy::Catalogue& catalogue_;
  Provision provision_;
  std::set<std::string_view> defined_;  // Also those at fault.
};

}  // namespace

OrFault<Provision> decode_provision(Avps avps, const policy::Subscriber& subscriber,
                                    const policy::Catalogue& catalogue) {
  return ProvisionDecoder(subscriber, catalogue).decode(avps);
}

}  // namespace rwgate::gx
