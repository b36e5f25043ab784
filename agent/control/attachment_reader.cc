#include "agent/control/attachment_reader.h"

#include <array>

#include "config/decision.h"
#include "config/quantities.h"
#include "pcc/codes.h"

namespace rwgate::agent {
namespace {

using config::Field;
using diameter::AvpWriter;
namespace avp = diameter::avp;

constexpr std::size_t kLongestText = 255;
constexpr std::size_t kMostTftFilters = 16;

constexpr auto kOperations =
    std::to_array<std::string_view>({"termination", "establishment", "modification"});
constexpr auto kUsages = std::to_array<std::string_view>({"general", "ims-signalling"});
constexpr auto kControlModes = std::to_array<std::string_view>({"ue-only", "nw-only", "ue-nw"});

std::string short_text(const Field& field) {
  return field.parsed("some text of up to 255 octets", [](const std::string& text) {
    return text.size() <= kLongestText ? std::optional(text) : std::nullopt;
  });
}

void add_text(AvpWriter& writer, diameter::AvpId id, const Field& field) {
  writer.add(id, short_text(field));
}

template <std::uint32_t Type>
void add_subscription(AvpWriter& writer, diameter::AvpId id, const Field& field) {
  writer.add_group(id, [&] {
    writer.add(avp::kSubscriptionIdType, Type);
    writer.add(avp::kSubscriptionIdData, short_text(field));
  });
}

void add_imeisv(AvpWriter& writer, diameter::AvpId id, const Field& field) {
  writer.add_group(id, [&] {
    writer.add(avp::kUserEquipmentInfoType, 0U);
    writer.add(avp::kUserEquipmentInfoValue, short_text(field));
  });
}

template <const auto& Names>
void add_choice(AvpWriter& writer, diameter::AvpId id, const Field& field) {
  writer.add(id, static_cast<std::uint32_t>(field.choice(Names)));
}

void add_flag(AvpWriter& writer, diameter::AvpId id, const Field& field) {
  writer.add(id, field.boolean() ? 1U : 0U);
}

void add_number(AvpWriter& writer, diameter::AvpId id, const Field& field) {
  writer.add(id, field.integer(0U, 255U));
}

void add_octet(AvpWriter& writer, diameter::AvpId id, const Field& field) {
  writer.add(id, std::string(1, static_cast<char>(field.integer(0U, 255U))));
}

void add_sgsn(AvpWriter& writer, diameter::AvpId id, const Field& field) {
  const net::Address address = config::address(field);
  writer.add(address.family == net::Family::kIpv4 ? id : avp::kGiSgsnIpv6Address,
             address.as_octets());
}

void add_tft(AvpWriter& writer, diameter::AvpId id, const Field& field) {
  std::uint32_t precedence = 0;
  for (const Field& item : field.items()) {
    const std::string filter = to_string(config::filter(item));
    if (precedence == kMostTftFilters || filter.size() > kLongestText) {
      item.fail("a TFT has at most 16 filters, of up to 255 octets");
    }
    writer.add_group(id, [&] {
      writer.add(avp::kPrecedence, precedence++);
      writer.add(avp::kTftFilter, filter);
    });
  }
}

struct Attribute {
  std::string_view key;
  diameter::AvpId id;
  void (*add)(AvpWriter&, diameter::AvpId, const Field&);
};

constexpr auto kAttributes = std::to_array<Attribute>({
    {"user", avp::kUserName, add_text},
    {"called_station", avp::kCalledStationId, add_text},
    {"address_realm", avp::kAddressRealm, add_text},
    {"logical_access_id", avp::kLogicalAccessId, add_text},
    {"physical_access_id", avp::kPhysicalAccessId, add_text},
    {"e164", avp::kSubscriptionId, add_subscription<0>},
    {"imsi", avp::kSubscriptionId, add_subscription<1>},
    {"sip_uri", avp::kSubscriptionId, add_subscription<2>},
    {"imeisv", avp::kUserEquipmentInfo, add_imeisv},
    {"bearer_id", avp::kBearerIdentifier, add_text},
    {"bearer_usage", avp::kBearerUsage, add_choice<kUsages>},
    {"bearer_control_mode", avp::kBearerControlMode, add_choice<kControlModes>},
    {"network_request_support", avp::kNetworkRequestSupport, add_flag},
    {"ip_can_type", avp::kIpCanType, add_number},
    {"rat_type", avp::kGiRatType, add_octet},
    {"sgsn_address", avp::kGiSgsnAddress, add_sgsn},
    {"sgsn_mcc_mnc", avp::kGiSgsnMccMnc, add_text},
    {"negotiated_qos", avp::kGiGprsNegotiatedQosProfile, add_text},
    {"tft", avp::kTftPacketFilterInformation, add_tft},
});

}  // namespace

pcc::Attachment read_attachment(const Field& request) {
  std::vector<std::string_view> names{"command",          "id",       "address", "flows", "qos",
                                      "bearer_operation", "end_rules"};
  for (const Attribute& attribute : kAttributes) {
    names.push_back(attribute.key);
  }
  const config::Mapping keys = request.mapping(names);

  AvpWriter writer;
  for (const Attribute& attribute : kAttributes) {
    if (const auto field = keys.optional(attribute.key)) {
      attribute.add(writer, attribute.id, *field);
    }
  }
  pcc::Attachment result{.attributes = diameter::Attributes(writer)};
  keys.read("id", result.id, config::text);
  keys.read("address", result.subscriber, config::subscriber);
  keys.read("qos", result.qos, config::qos);
  keys.read("bearer_operation", result.bearer_operation,
            config::choice<pcc::BearerOperation>(kOperations));
  for (const Field& flow : keys.items("flows")) {
    result.flows.push_back(config::filter(flow));
  }
  for (const Field& name : keys.items("end_rules")) {
    result.ended_rules.push_back(name.text("a rule's name"));
  }
  return result;
}

}  // namespace rwgate::agent
