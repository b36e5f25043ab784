#include "rw/credit_control.h"

#include <algorithm>

#include "rw/terms_codec.h"

namespace rwgate::rw {
namespace {

// With the head, whose Class and identities are bounded, a part fits Message::kMaxSize.
constexpr std::size_t kLargestPart = 48'000;
constexpr std::size_t kFiltersInOneTraffic = 8;
constexpr std::size_t kRulesInOneReport = 16;

// Collects whole AVPs into parts that each begin with the same preamble.
class Parts {
 public:
  explicit Parts(std::string preamble) : preamble_(std::move(preamble)), parts_{preamble_} {}

  template <typename Write>
  void add(Write write) {
    diameter::AvpWriter writer;
    write(writer);
    if (parts_.back().size() + writer.octets().size() > kLargestPart) {
      parts_.push_back(preamble_);
    }
    parts_.back() += writer.octets();
  }

  std::vector<std::string> take() && { return std::move(parts_); }

 private:
  std::string preamble_;
  std::vector<std::string> parts_;
};

// Calls `visit` for each run of up to `size` items, and once for none.
template <typename T, typename Visit>
void for_each_run(std::span<const T> items, std::size_t size, Visit visit) {
  do {
    const std::size_t count = std::min(size, items.size());
    visit(items.first(count));
    items = items.subspan(count);
  } while (!items.empty());
}

void add_traffic(Parts& parts, const Traffic& traffic, const Report& report) {
  for_each_run<policy::Filter>(traffic.filters, kFiltersInOneTraffic, [&](auto filters) {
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

std::vector<std::string> encode_report(const Report& report) {
  diameter::AvpWriter preamble;
  session::encode_subscriber(preamble, report.subscriber);
  encode_triggers(preamble, report.events);
  Parts parts(preamble.octets());
  parts.add([&](diameter::AvpWriter& writer) {
    report.attributes.write(
        writer, kApplication.dictionary.find_command(diameter::kCreditControl)->request);
  });
  for (const Traffic& traffic : report.traffic) {
    add_traffic(parts, traffic, report);
  }
  for_each_run<RuleReport>(report.rules, kRulesInOneReport, [&](auto rules) {
    parts.add([&](diameter::AvpWriter& writer) { encode_rule_reports(writer, rules); });
  });
  for (const session::Binding& binding : report.bindings) {
    parts.add([&](diameter::AvpWriter& writer) { encode_binding(writer, binding); });
  }
  for (const policy::UsageRecord& record : report.usage) {
    parts.add([&](diameter::AvpWriter& writer) { add_usage(writer, record); });
  }
  return std::move(parts).take();
}

diameter::Message make_ccr(const diameter::Origin& self, const CcrHead& head,
                           std::string_view report_part) {
  diameter::AvpWriter writer;
  writer.add(avp::kSessionId, head.session_id);
  writer.add(avp::kAuthApplicationId, diameter::kRwApplication);
  writer.add(avp::kOriginHost, self.host);
  writer.add(avp::kOriginRealm, self.realm);
  writer.add(avp::kDestinationRealm, head.destination.realm);
  writer.add(avp::kCcRequestType, head.type);
  writer.add(avp::kCcRequestNumber, head.number);
  if (!head.destination.host.empty()) {
    writer.add(avp::kDestinationHost, head.destination.host);
  }
  writer.add(avp::kOriginStateId, self.state_id);
  if (head.stateless) {
    writer.add(avp::kAuthSessionState, session::kNoStateMaintained);
  }
  for (const std::string& value : head.classes) {
    writer.add(avp::kClass, value);
  }
  writer.add(avp::kTerminationCause, head.cause);
  writer.add_encoded(report_part);
  if (head.type != diameter::RequestType::kTermination) {
    head.charging.write(writer);
  }

  diameter::Header header{.command = diameter::kCreditControl,
                          .flags = diameter::Header::kRequest | diameter::Header::kProxiable,
                          .application = kApplication.id,
                          .end_to_end = head.end_to_end};
  if (head.retransmitted) {
    header.flags |= diameter::Header::kRetransmitted;
  }
  return {header, writer};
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
