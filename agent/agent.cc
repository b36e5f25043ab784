#include "agent/agent.h"

#include "os/log.h"
#include "policy/text.h"
#include "rw/answer.h"

namespace rwgate::agent {

rw::Message Agent::handle(const rw::Message& request) {
  const auto outcome =
      rw::decode_request(request, self_, assigned_).and_then([this](const rw::Request& decoded) {
        return execute(decoded);
      });
  if (outcome) {
    return rw::success_answer(request, self_);
  }
  const rw::Fault& fault = outcome.error();
  const std::string_view id = request.avps().text(rw::avp::kSessionId).value_or("");
  log::warning("refused {} for session {} with {}: {}", request.name(), policy::quote(id),
               fault.result.code, fault.message);
  return rw::refusal_answer(request, self_, fault, sessions_.find(id));
}

tl::expected<void, rw::Fault> Agent::execute(const rw::Request& request) {
  if (request.type != rw::RequestType::kInitial && sessions_.find(request.session_id) == nullptr) {
    return tl::unexpected(rw::Fault{rw::result::kUnknownSession, "no session has this Session-Id"});
  }
  if (request.type == rw::RequestType::kTermination) {
    sessions_.release(request.session_id);
    return {};
  }
  return sessions_.apply(request.session_id, request.decision).map_error(rw::Fault::of);
}

}  // namespace rwgate::agent
