#include "session/flow_codec.h"

#include <fmt/core.h>

#include "net/text.h"

namespace rwgate::session {
namespace {

namespace avp = diameter::avp;

void encode_list(diameter::AvpWriter& writer, diameter::AvpId id,
                 const std::vector<net::TransportAddress>& list) {
  writer.add_group(id, [&] {
    for (const net::TransportAddress& end : list) {
      const bool is_ipv4 = end.address.family == net::Family::kIpv4;
      policy::Subscriber host;
      (is_ipv4 ? host.ipv4 : host.ipv6) = net::Prefix(end.address);
      writer.add_group(is_ipv4 ? avp::kV4TransportAddress : avp::kV6TransportAddress, [&] {
        encode_subscriber(writer, host);
        writer.add(avp::kPortNumber, std::uint32_t{end.port});
      });
    }
  });
}

}  // namespace

OrFault<policy::Subscriber> decode_subscriber(diameter::Avps avps) {
  policy::Subscriber subscriber;
  if (const auto framed = avps.find(avp::kFramedIpAddress)) {
    if (framed->value.size() != 4) {
      return tl::unexpected(
          diameter::Fault::bad_value(*framed, "expected the 4 octets of an IPv4 address"));
    }
    subscriber.ipv4.emplace(net::Address::from_octets(net::Family::kIpv4, framed->value));
  }
  if (const auto framed = avps.find(avp::kFramedIpv6Prefix)) {
    // RFC 3162: a reserved octet, the length, and at least as many bits as that.
    const std::string_view value = framed->value;
    const unsigned length = value.size() < 2 ? 0 : static_cast<std::uint8_t>(value[1]);
    if (value.size() < 2 + (length + 7) / 8 || value.size() > 18) {
      return tl::unexpected(
          diameter::Fault::bad_value(*framed, "expected a prefix as in RFC 3162"));
    }
    subscriber.ipv6.emplace(net::Address::from_octets(net::Family::kIpv6, value.substr(2)), length);
  }
  return subscriber;
}

void encode_subscriber(diameter::AvpWriter& writer, const policy::Subscriber& subscriber) {
  if (subscriber.ipv4) {
    writer.add(avp::kFramedIpAddress, subscriber.ipv4->first().as_octets());
  }
  if (subscriber.ipv6) {
    std::string value{'\0', static_cast<char>(subscriber.ipv6->length())};
    value += subscriber.ipv6->first().as_octets();
    writer.add(avp::kFramedIpv6Prefix, value);
  }
}

OrFault<policy::Filter> decode_filter(const diameter::Avp& description, policy::Assigned assigned) {
  return policy::parse_filter(description.value, assigned)
      .map_error([&](const policy::Refusal& why) {
        return diameter::Fault{
            why.cause == policy::Cause::kRestrictedFilter ? diameter::result::kFilterRestrictions
                                                          : diameter::result::kInvalidAvpValue,
            fmt::format("Flow-Description {}: {}", net::quote(description.value), why.message),
            std::string(description.encoded)};
      });
}

OrFault<std::vector<net::TransportAddress>> decode_binding(const diameter::Avp& information) {
  const diameter::Avp list = *information.members().find(avp::kBindingInputList);
  std::vector<net::TransportAddress> inputs;
  for (const diameter::Avp& entry : list.members()) {
    if (entry.id != avp::kV4TransportAddress && entry.id != avp::kV6TransportAddress) {
      continue;
    }
    const auto host = decode_subscriber(entry.members());
    if (!host) {
      return tl::unexpected(host.error());
    }
    const diameter::Avp port = *entry.members().find(avp::kPortNumber);
    if (*port.number() > 65535) {
      return tl::unexpected(diameter::Fault::bad_value(port, "expected a port up to 65535"));
    }
    const net::Prefix prefix = entry.id == avp::kV4TransportAddress ? *host->ipv4 : *host->ipv6;
    inputs.push_back({prefix.first(), static_cast<std::uint16_t>(*port.number())});
    if (prefix != net::Prefix(prefix.first()) && inputs.back().has_address()) {
      return tl::unexpected(
          diameter::Fault::bad_value(entry, "expected one address, as a prefix of 128 bits"));
    }
  }
  if (inputs.empty() || (inputs.size() > 1 && inputs.size() % 2 != 0)) {
    return tl::unexpected(diameter::Fault::bad_value(
        list, fmt::format("expected one entry or pairs, found {}", inputs.size())));
  }
  return inputs;
}

void encode_binding(diameter::AvpWriter& writer, const Binding& binding) {
  writer.add_group(avp::kBindingInformation, [&] {
    encode_list(writer, avp::kBindingInputList, binding.inputs);
    if (!binding.outputs.empty()) {
      encode_list(writer, avp::kBindingOutputList, binding.outputs);
    }
  });
}

}  // namespace rwgate::session
