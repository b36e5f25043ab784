#include "tools/pdpe/await.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "net/text.h"
#include "tools/pdpe/gx_keys.h"
#include "tools/pdpe/reservation_keys.h"

namespace rwgate::pdpe {
namespace {

namespace avp = diameter::avp;

Procedure procedure_of(const diameter::Message& request) {
  const diameter::Header header = request.header();
  if (header.application != reservation::kDelegationApplication.id) {
    return header.command == diameter::Command::kAbortSession ? Procedure::kAsr : Procedure::kRar;
  }
  if (header.command != diameter::kPushNotification && header.command != diameter::kUserData) {
    return Procedure::kEvent;
  }
  const auto asked = reservation::Bandwidths::read(request.avps());
  if (reservation::has_any(asked.granted)) {
    return Procedure::kPush;
  }
  return reservation::has_any(asked.required) ? Procedure::kNegotiation : Procedure::kQuery;
}

bool is_about(diameter::Avps avps, const std::string& name, const Parties& parties) {
  const auto resource = avps.text(avp::kNetworkResourceId);
  return resource ? *resource == name : avps.text(avp::kSessionId) == parties.session_id(name);
}

bool has_action(diameter::Avps avps, std::uint32_t action) {
  bool found = false;
  for (const diameter::Avp& each : avps) {
    found = found || (each.id == avp::kSpecificAction && each.number() == action);
  }
  return found;
}

}  // namespace

bool meets(const diameter::Message& request, const Await& step, const Parties& parties) {
  return procedure_of(request) == step.procedure &&
         (!step.name || is_about(request.avps(), *step.name, parties)) &&
         (!step.action || has_action(request.avps(), *step.action));
}

bool meets(const Ccr& ccr, const AwaitCcr& step, const Pcrf& pcrf) {
  return ccr.type == step.type && (!step.new_name || ccr.is_gx) &&
         (!step.session || pcrf.id_of(*step.session) == ccr.session_id) &&
         (!step.event || std::ranges::count(ccr.events, *step.event) != 0) &&
         (!step.exhausts_quota || ccr.exhausts_quota);
}

std::string describe(const AwaitCcr& step) {
  std::string kind(name_of(step.type));
  if (step.event) {
    kind += fmt::format(", {}", name_of_gx_event(*step.event).value());
  }
  if (step.exhausts_quota) {
    kind += ", exhausting the quota";
  }
  return step.session ? fmt::format("CCR ({}) for {}", kind, net::printable(*step.session))
                      : fmt::format("CCR ({})", kind);
}

std::string describe(const Await& step) {
  constexpr std::array kTitles{"RAR", "ASR", "push", "negotiation", "query", "event"};
  std::string text = kTitles.at(static_cast<std::size_t>(step.procedure));
  if (step.action) {
    text += fmt::format(" ({})", name_of_action(*step.action).value());
  }
  return step.name ? fmt::format("{} for {}", text, net::printable(*step.name)) : text;
}

}  // namespace rwgate::pdpe
