// Between the policy AVPs of a PIR, RAR or CCA and a policy::Decision.
#pragma once

#include <optional>

#include "diameter/avp.h"
#include "diameter/check.h"
#include "policy/decision.h"
#include "policy/plan.h"
#include "rw/dictionary.h"
#include "session/flow_codec.h"

namespace rwgate::rw {

struct BandwidthAvps {
  diameter::AvpId peak;
  diameter::AvpId guaranteed;
  diameter::AvpId descriptor;
};

inline constexpr net::PerDirection<BandwidthAvps> kBandwidthAvps{
    {avp::kMaxRequestedBandwidthUl, avp::kGuaranteedBitrateUl, avp::kTrafficDescriptorUl},
    {avp::kMaxRequestedBandwidthDl, avp::kGuaranteedBitrateDl, avp::kTrafficDescriptorDl},
};

struct DecodeOptions {
  policy::Assigned assigned = policy::Assigned::kRefused;
  bool opens_session = false;  // Then no rule can be REMOVED (6.1.2.1).
  const policy::Catalogue* predefined = nullptr;
  policy::Subscriber subscriber;  // The session's, so far.
};

struct DecodedDecision {
  policy::Decision decision;             // Without the rules at fault.
  std::optional<diameter::Fault> fault;  // The first one, naming every rule at fault.
  bool is_confined = true;               // No fault lies outside a named rule.
};

// `avps` have passed check().
DecodedDecision decode_decision(diameter::Avps avps, const DecodeOptions& options);

void encode_decision(diameter::AvpWriter& writer, const policy::Decision& decision);
void encode_qos(diameter::AvpWriter& writer, const policy::Qos& qos);

}  // namespace rwgate::rw
