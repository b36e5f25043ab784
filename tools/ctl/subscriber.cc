#include "tools/ctl/subscriber.h"

#include <fmt/core.h>

#include <array>

#include "tools/ctl/client.h"
#include "tools/ctl/human.h"

namespace rwgate::ctl {
namespace {

// The daemon checks the values, so that the socket and this program cannot disagree.
struct Option {
  const char* flag;
  const char* pointer;  // Into the request. One that ends in "-" appends to a list.
  const char* help;
};

constexpr Option kId{"--id", "/id", "The Session-Id"};
constexpr Option kAddress{"--address", "/address/-",
                          "The subscriber's IPv4 address or IPv6 prefix"};
constexpr Option kEndRule{"--end-rule", "/end_rules/-", "A rule to end"};

constexpr auto kDetails = std::to_array<Option>({
    {"--user", "/user", "User-Name"},
    {"--called-station", "/called_station", "Called-Station-Id"},
    {"--address-realm", "/address_realm", "Address-Realm"},
    {"--logical-access-id", "/logical_access_id", "Logical-Access-Id"},
    {"--physical-access-id", "/physical_access_id", "Physical-Access-Id"},
    {"--e164", "/e164", "A Subscription-Id"},
    {"--imsi", "/imsi", "A Subscription-Id"},
    {"--sip-uri", "/sip_uri", "A Subscription-Id"},
    {"--imeisv", "/imeisv", "User-Equipment-Info"},
    {"--flow", "/flows/-", "A requested Flow-Description"},
    {"--uplink", "/qos/uplink/peak", "The requested peak rate, such as 20Mbit"},
    {"--downlink", "/qos/downlink/peak", "The requested peak rate"},
    {"--guaranteed-uplink", "/qos/uplink/guaranteed", "The requested guarantee"},
    {"--guaranteed-downlink", "/qos/downlink/guaranteed", "The requested guarantee"},
    {"--qos-class", "/qos/class", "The requested QoS-Class-Identifier"},
    {"--bearer-id", "/bearer_id", "Bearer-Identifier"},
    {"--bearer-operation", "/bearer_operation", "termination, establishment or modification"},
    {"--bearer-usage", "/bearer_usage", "general or ims-signalling"},
    {"--bearer-control-mode", "/bearer_control_mode", "ue-only, nw-only or ue-nw"},
    {"--network-request-support", "/network_request_support", "true or false"},
    {"--ip-can-type", "/ip_can_type", "IP-CAN-Type, as a number"},
    {"--rat-type", "/rat_type", "3GPP-RAT-Type, as a number"},
    {"--sgsn-address", "/sgsn_address", "The SGSN's IPv4 or IPv6 address"},
    {"--sgsn-mcc-mnc", "/sgsn_mcc_mnc", "3GPP-SGSN-MCC-MNC"},
    {"--negotiated-qos", "/negotiated_qos", "3GPP-GPRS-Negotiated-QoS-Profile"},
    {"--tft", "/tft/-", "A TFT filter"},
});

bool perform(const Json& request, const Options& options) {
  const Json reply = Client(options.socket).ask(request);
  const auto outcome = reply.at("outcome").get<std::string>();
  if (options.json) {
    fmt::print("{}\n", ascii(reply));
  } else {
    fmt::print("{}: {}{}\n", printed(reply.at("session")), outcome,
               outcome == "refused" ? fmt::format(" ({})", reply.at("result").dump()) : "");
  }
  return outcome != "refused" && outcome != "unanswered";
}

}  // namespace

void add_subscriber_commands(CLI::App& session, const Options& options, bool& succeeded) {
  const auto add = [&](const char* name, const char* help, std::vector<Option> taken,
                       bool with_details) {
    if (with_details) {
      taken.insert(taken.end(), kDetails.begin(), kDetails.end());
    }
    CLI::App& command = *session.add_subcommand(name, help);
    const auto request = std::make_shared<Json>(Json{{"command", name}});
    for (const Option& option : taken) {
      const Json::json_pointer pointer(option.pointer);
      command.add_option(option.flag)
          ->description(option.help)
          ->type_name("TEXT")
          ->multi_option_policy(pointer.back() == "-" ? CLI::MultiOptionPolicy::TakeAll
                                                      : CLI::MultiOptionPolicy::Throw)
          ->each([request, pointer](const std::string& value) { (*request)[pointer] = value; });
    }
    command.callback([request, &options, &succeeded] { succeeded = perform(*request, options); });
  };
  add("attach", "Ask the PD-PE for a subscriber's policy", {kAddress}, true);
  add("modify", "Tell the PD-PE of a change", {kId, kAddress, kEndRule}, true);
  add("detach", "End the session", {kId, kAddress}, false);
}

}  // namespace rwgate::ctl
