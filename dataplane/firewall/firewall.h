// The firewall as all workers share it.
#pragma once

#include <memory>

#include "dataplane/firewall/connections.h"
#include "dataplane/firewall/static_rules.h"
#include "dataplane/published.h"

namespace rwgate::dataplane {

struct Firewall {
  explicit Firewall(unsigned ipv6_subscriber_length) : connections(ipv6_subscriber_length) {}

  // Call it before the first packet. If it throws, nothing has changed.
  void configure(const FirewallSettings& settings, const Grace& grace) {
    auto rules = settings.rules.empty() ? nullptr : std::make_unique<StaticRules>(settings.rules);
    profile.replace(std::make_unique<InspectionProfile>(settings), grace);
    static_rules.replace(std::move(rules), grace);
  }

  Published<StaticRules> static_rules;  // Null if there are none.
  Published<InspectionProfile> profile;
  Connections connections;
};

}  // namespace rwgate::dataplane
