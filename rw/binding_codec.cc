#include "rw/binding_codec.h"

#include <fmt/core.h>

#include "rw/decision_codec.h"

namespace rwgate::rw {
namespace {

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

tl::expected<std::vector<net::TransportAddress>, diameter::Fault> decode_binding(
    const diameter::Avp& information) {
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

}  // namespace rwgate::rw
