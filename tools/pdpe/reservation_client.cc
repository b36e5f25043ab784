#include "tools/pdpe/reservation_client.h"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace rwgate::pdpe {
namespace {

namespace avp = diameter::avp;

// No AAR may say "assigned".
reservation::Aar with_address(reservation::Aar aar, const policy::Subscriber& subscriber) {
  for (reservation::Component& component : aar.components) {
    for (reservation::Flow& flow : component.flows) {
      for (const policy::Filter& filter : std::exchange(flow.filters, {})) {
        const std::vector<policy::Filter> bound = policy::bind_assigned({filter}, subscriber);
        if (bound.empty()) {
          throw std::runtime_error(fmt::format(
              "'{}' needs a subscriber with an address of its IP version", to_string(filter)));
        }
        std::ranges::copy(bound, std::back_inserter(flow.filters));
      }
    }
  }
  return aar;
}

void encode(diameter::AvpWriter& writer, const Reservation& given,
            const reservation::Interface& interface) {
  if (given.is_stateless) {
    writer.add(avp::kAuthSessionState, session::kNoStateMaintained);
  }
  encode_aar(writer, with_address(given.aar, given.assigned), interface);
  writer.add(avp::kUserName, given.user);
  writer.add(avp::kAuthorizationLifetime, given.lifetime);
}

}  // namespace

diameter::AvpWriter ReservationClient::compose(const Send& request, const Parties& parties) {
  constexpr std::uint32_t kLogout = 1;
  diameter::AvpWriter writer;
  parties.write_head(writer, request);
  if (const auto* const given = std::get_if<Reservation>(&request.body)) {
    encode(writer, *given, *reservation::find_interface(request.application));
  } else {
    writer.add(avp::kTerminationCause, kLogout);
  }
  if (const auto known = classes_.find(parties.session_id(request.name)); known != classes_.end()) {
    writer.add(avp::kClass, known->second);
  }
  return writer;
}

void ReservationClient::on_answer(const diameter::Message& answer) {
  const std::string id(answer.avps().text(avp::kSessionId).value_or(""));
  if (answer.header().command == diameter::Command::kSessionTermination) {
    classes_.erase(id);
  } else if (const auto handle = answer.avps().text(avp::kClass)) {
    classes_[id] = *handle;
  }
}

}  // namespace rwgate::pdpe
