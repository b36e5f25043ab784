#include "rw/credit_control.h"

#include "rw/terms_codec.h"

namespace rwgate::rw {
namespace {

constexpr std::size_t kFiltersInOneTraffic = 8;

void add_traffic(pcc::CcrParts& parts, const Traffic& traffic, const Report& report) {
  pcc::for_each_run<policy::Filter>(traffic.filters, kFiltersInOneTraffic, [&](auto filters) {
    parts.add([&](diameter::AvpWriter& writer) {
      writer.add_group(avp::kTrafficInformation, [&] {
        for (const policy::Filter& filter : filters) {
          writer.add(avp::kFlowDescription, to_string(filter));
        }
        writer.add(avp::kFlowStatus, traffic.status);
        encode_qos(writer, traffic.qos);
        session::encode_subscriber(writer, report.subscriber);
        report.attributes.write(
            writer, kApplication.dictionary.find_avp(avp::kTrafficInformation)->members);
      });
    });
  });
}

void add_usage(diameter::AvpWriter& writer, const policy::UsageRecord& record) {
  writer.add_group(avp::kMultipleServicesCreditControl, [&] {
    writer.add_group(avp::kUsedServiceUnit, [&] {
      if (record.key.method != policy::MeteringMethod::kVolume) {
        const auto seconds = std::chrono::round<std::chrono::seconds>(record.duration);
        writer.add(avp::kCcTime, static_cast<std::uint32_t>(seconds.count()));
      }
      if (record.key.method != policy::MeteringMethod::kDuration) {
        writer.add_unsigned64(avp::kCcInputOctets, record.volume.uplink.octets);
        writer.add_unsigned64(avp::kCcOutputOctets, record.volume.downlink.octets);
      }
    });
    writer.add(avp::kServiceIdentifier, record.key.service_identifier);
    writer.add(avp::kRatingGroup, record.key.rating_group);
  });
}

}  // namespace

pcc::CcrParts encode_report(const Report& report) {
  diameter::AvpWriter preamble;
  session::encode_subscriber(preamble, report.subscriber);
  encode_triggers(preamble, report.events);
  pcc::CcrParts parts(preamble.octets());
  parts.add([&](diameter::AvpWriter& writer) {
    report.attributes.write(
        writer, kApplication.dictionary.find_command(diameter::kCreditControl)->request);
  });
  for (const Traffic& traffic : report.traffic) {
    add_traffic(parts, traffic, report);
  }
  parts.add_rule_reports(report.rules);
  for (const session::Binding& binding : report.bindings) {
    parts.add([&](diameter::AvpWriter& writer) { encode_binding(writer, binding); });
  }
  for (const policy::UsageRecord& record : report.usage) {
    parts.add([&](diameter::AvpWriter& writer) { add_usage(writer, record); });
  }
  return parts;
}

tl::expected<CreditAnswer, diameter::Fault> decode_cca(const diameter::Message& answer,
                                                       const DecodeOptions& options) {
  // The hop-by-hop id already ties it to its request, so it may lack what only repeats that.
  const diameter::Avps avps = answer.avps();
  if (auto fault = diameter::check_present(
          avps, kApplication.dictionary.find_command(diameter::kCreditControl)->answer,
          kApplication)) {
    return tl::unexpected(std::move(*fault));
  }
  auto [decision, fault, is_confined] = decode_decision(avps, options);
  if (!is_confined) {
    return tl::unexpected(std::move(*fault));
  }
  session::Terms terms = decode_terms(avps);
  terms.bearer_control_mode = avps.number(avp::kBearerControlMode);
  return CreditAnswer{std::move(terms), std::move(decision), std::move(fault)};
}

}  // namespace rwgate::rw
