#include "tools/pdpe/scenario.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>

#include "agent/config/diameter_section.h"
#include "config/decision.h"
#include "config/quantities.h"
#include "gx/codes.h"
#include "tools/pdpe/gx_keys.h"
#include "tools/pdpe/reservation_keys.h"

namespace rwgate::pdpe {
namespace {

using config::Field;
using config::Mapping;
using diameter::Command;
using Names = std::vector<std::string_view>;

constexpr auto kVerbs = std::to_array<std::string_view>(
    {"pir", "rar", "asr", "wait", "pause", "ccr", "aar", "str", "pnr", "udr", "await"});
constexpr auto kOtherKeys =
    std::to_array<std::string_view>({"expect", "within", "interface", "expect_granted", "for",
                                     "action", "as", "event", "exhausts_quota"});
// CC-Request-Type counts from 1.
constexpr auto kCcrTypes = std::to_array<std::string_view>({"initial", "update", "termination"});
constexpr auto kProcedures =
    std::to_array<std::string_view>({"rar", "asr", "push", "negotiation", "query", "event"});

constexpr auto kPolicyKeys = std::to_array<std::string_view>(
    {"install", "remove", "remove_groups", "activate", "activate_groups", "qos", "subscriber",
     "triggers", "lifetime", "multicast"});
constexpr auto kTriggers = std::to_array<std::string_view>(
    {"sgsn-change", "qos-change", "rat-change", "tft-change", "plmn-change", "loss-of-bearer",
     "recovery-of-bearer", "transport-change", "qos-exceeding-authorization", "none",
     "synchronization"});

Names joined(Names names, config::Names more) {
  for (const std::string_view name : more) {
    if (std::ranges::count(names, name) == 0) {
      names.push_back(name);
    }
  }
  return names;
}

Policy policy_in(const Mapping& keys) {
  Policy result{config::decision(keys)};
  for (const Field& rule : keys.items("install")) {
    if (config::rule(rule).definition.charging.monitoring_key) {
      rule.fail("only Gx can carry a monitoring_key, not Rw");
    }
  }
  for (const Field& trigger : keys.items("triggers")) {
    result.triggers.add(static_cast<session::Trigger>(trigger.choice(kTriggers)));
  }
  keys.read("lifetime", result.lifetime, lifetime);
  return result;
}

std::uint32_t interface_named(const Field& field) {
  Names names;
  for (const reservation::Interface* const each : reservation::kInterfaces) {
    names.push_back(each->application.name);
  }
  return reservation::kInterfaces.at(field.choice(names))->application.id;
}

Await await(const Field& field, const Field& procedure) {
  Await result{config::choice<Procedure>(kProcedures)(procedure)};
  Names allowed{"await", "within"};
  if (result.procedure != Procedure::kEvent) {
    allowed.emplace_back("for");
  }
  if (result.procedure == Procedure::kRar || result.procedure == Procedure::kEvent) {
    allowed.emplace_back("action");
  }
  const Mapping keys = field.mapping(allowed);
  keys.read("for", result.name, config::text);
  keys.read("action", result.action, specific_action);
  keys.read("within", result.within, config::positive_duration);
  return result;
}

// Reads steps in order, since a later one leaves out what its session has already said.
class StepReader {
 public:
  explicit StepReader(const Scenario& scenario) {
    if (scenario.quota) {
      quota_key_ = scenario.quota->key;
    }
    for (const diameter::PeerSettings& peer : scenario.diameter.peers) {
      std::ranges::copy(peer.applications, std::back_inserter(configured_));
    }
    for (const config::Names keys : std::initializer_list<config::Names>{
             kVerbs, kPolicyKeys, kOtherKeys, kAarKeys, kBandwidthKeys, kGxPolicyKeys}) {
      all_keys_ = joined(std::move(all_keys_), keys);
    }
  }

  Step read(const Field& field) {
    const auto [index, value] = field.mapping(all_keys_).exactly_one(kVerbs);
    const std::string_view verb = kVerbs.at(index);
    // Reading the mapping again refuses the keys that a step does not take.
    if (verb == "rar" && is_about_gx(value)) {
      return gx_rar(value, gx_mapping(field, joined({verb, "expect"}, kGxPolicyKeys)));
    }
    if (verb == "pir" || verb == "rar") {
      const Mapping keys = field.mapping(joined({verb, "expect"}, kPolicyKeys));
      Send result = send(diameter::kRwApplication,
                         verb == "pir" ? diameter::kPolicyInstall : Command::kReAuth, value, keys);
      result.body = policy_in(keys);
      return result;
    }
    if (verb == "asr") {
      return send(diameter::kRwApplication, Command::kAbortSession, value,
                  field.mapping({verb, "expect"}));
    }
    if (verb == "aar") {
      return aar(value, field.mapping(joined({verb, "expect", "interface"}, kAarKeys)));
    }
    if (verb == "str") {
      const Mapping keys = field.mapping({verb, "expect", "interface"});
      return send(session_of(value, keys).application, Command::kSessionTermination, value, keys);
    }
    if (verb == "pnr" || verb == "udr") {
      return delegation(verb == "pnr" ? diameter::kPushNotification : diameter::kUserData, value,
                        field.mapping(joined({verb, "expect", "expect_granted"}, kBandwidthKeys)));
    }
    if (verb == "ccr") {
      return ccr(field, value);
    }
    if (verb == "await") {
      return await(field, value);
    }
    const Field only = field.mapping({verb}).required(verb);
    return verb == "wait" ? Step(Wait{config::duration(only)}) : Step(Pause{only.text("a label")});
  }

  [[nodiscard]] GxPolicy plan(const Field& field) const {
    return gx_policy_in(gx_mapping(field, kGxPolicyKeys), quota_key_);
  }

  [[nodiscard]] bool speaks(std::uint32_t application) const {
    return std::ranges::count(configured_, application) != 0;
  }

  [[nodiscard]] bool speaks_gx_without_rw() const {
    return speaks(diameter::kGxApplication) && !speaks(diameter::kRwApplication);
  }

 private:
  struct Session {
    std::uint32_t application = 0;
    policy::Subscriber subscriber;
  };

  [[nodiscard]] Send send(std::uint32_t application, Command command, const Field& name,
                          const Mapping& keys) const {
    if (!speaks(application)) {
      name.fail(fmt::format("this step needs {} among the applications of diameter.peers",
                            diameter::find_application(application)->name));
    }
    const bool is_resource = application == reservation::kDelegationApplication.id;
    Send result{application, command,
                name.text(is_resource ? "a Network-Resource-Id" : "a name for the session")};
    keys.read("expect", result.expected_result, config::integer(1000U, 5999U));
    return result;
  }

  [[nodiscard]] bool is_about_gx(const Field& name) const {
    return speaks_gx_without_rw() || gx_sessions_.contains(name.text("a name for the session"));
  }

  [[nodiscard]] std::string gx_session(const Field& field) const {
    std::string name = field.text("a name for the session");
    if (!gx_sessions_.contains(name)) {
      field.fail("no earlier 'ccr: initial' step gives a Gx session this name with 'as'");
    }
    return name;
  }

  [[nodiscard]] Send gx_rar(const Field& name, const Mapping& keys) const {
    Send result = send(diameter::kGxApplication, Command::kReAuth, name, keys);
    result.name = gx_session(name);
    result.body = gx_policy_in(keys, quota_key_);
    return result;
  }

  [[nodiscard]] Names ccr_keys(diameter::RequestType type) const {
    if (!speaks(diameter::kGxApplication)) {
      return {"ccr", "within"};
    }
    if (type == diameter::RequestType::kUpdate) {
      return {"ccr", "within", "for", "event", "exhausts_quota"};
    }
    return {"ccr", "within", type == diameter::RequestType::kInitial ? "as" : "for"};
  }

  AwaitCcr ccr(const Field& field, const Field& type) {
    AwaitCcr result{static_cast<diameter::RequestType>(type.choice(kCcrTypes) + 1)};
    const Mapping keys = field.mapping(ccr_keys(result.type));
    keys.read("within", result.within, config::positive_duration);
    keys.read("as", result.new_name, config::text);
    keys.read("for", result.session, [this](const Field& name) { return gx_session(name); });
    keys.read("event", result.event, gx_event);
    keys.read("exhausts_quota", result.exhausts_quota, config::boolean);
    if (result.exhausts_quota && !quota_key_) {
      keys.required("exhausts_quota").fail("the scenario has no quota");
    }
    if (result.new_name) {
      gx_sessions_.insert(*result.new_name);
    }
    return result;
  }

  Session& session_of(const Field& name, const Mapping& keys) {
    Session& session = sessions_[name.text("a name for the session")];
    keys.read("interface", session.application, interface_named);
    if (session.application == 0) {
      const auto first = std::ranges::find_if(configured_, [](std::uint32_t application) {
        return reservation::find_interface(application) != nullptr;
      });
      if (first == configured_.end()) {
        name.fail("this step needs rt, rd, gq, rr or rx among the applications of diameter.peers");
      }
      session.application = *first;
    }
    return session;
  }

  Send aar(const Field& name, const Mapping& keys) {
    Session& session = session_of(name, keys);
    Send result = send(session.application, diameter::kAa, name, keys);
    auto& given = result.body.emplace<Reservation>(reservation_in(keys));
    policy::merge(session.subscriber.ipv4, given.aar.subscriber.ipv4);
    policy::merge(session.subscriber.ipv6, given.aar.subscriber.ipv6);
    given.assigned = session.subscriber;
    return result;
  }

  [[nodiscard]] Send delegation(Command command, const Field& resource, const Mapping& keys) const {
    Send result = send(reservation::kDelegationApplication.id, command, resource, keys);
    result.body = bandwidths_in(keys);
    keys.read("expect_granted", result.expected_grant, amounts);
    return result;
  }

  std::vector<std::uint32_t> configured_;
  Names all_keys_;
  std::map<std::string, Session> sessions_;
  std::set<std::string> gx_sessions_;
  std::optional<std::string> quota_key_;
};

// Refuses a section that no CCR would ever get.
void check_sections(const Mapping& keys, const StepReader& reader) {
  for (const std::string_view name : {"plan", "quota"}) {
    if (keys.optional(name) && !reader.speaks(diameter::kGxApplication)) {
      keys.required(name).fail("this section needs gx among the applications of diameter.peers");
    }
  }
  if (keys.optional("pull") && reader.speaks_gx_without_rw()) {
    keys.required("pull").fail("this section is for Rw; on Gx, write 'plan'");
  }
}

}  // namespace

std::string_view name_of(diameter::RequestType type) {
  return kCcrTypes.at(static_cast<std::size_t>(type) - 1);
}

Scenario read_scenario(const Field& root) {
  const Mapping keys = root.mapping({"diameter", "pull", "plan", "quota", "steps"});
  Scenario scenario{agent::read_diameter(keys.required("diameter"))};
  keys.read("pull", scenario.pull,
            [](const Field& pull) { return policy_in(pull.mapping(kPolicyKeys)); });
  keys.read("quota", scenario.quota, gx_quota);
  StepReader reader(scenario);
  check_sections(keys, reader);
  keys.read("plan", scenario.plan, [&](const Field& plan) { return reader.plan(plan); });
  if (keys.optional("plan") || scenario.quota) {
    scenario.applications.insert(diameter::kGxApplication);
  }
  for (const Field& item : keys.required("steps").items()) {
    if (const auto* const send =
            std::get_if<Send>(&scenario.steps.emplace_back(reader.read(item)))) {
      scenario.applications.insert(send->application);
    }
  }
  return scenario;
}

}  // namespace rwgate::pdpe
