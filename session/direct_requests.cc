#include "session/direct_requests.h"

#include <utility>

namespace rwgate::session {

void DirectRequests::send(diameter::Header header, const diameter::AvpWriter& avps,
                          std::size_t peer, Duration timeout, OnAnswer on_answer) {
  header.flags = diameter::Header::kRequest | diameter::Header::kProxiable;
  header.end_to_end = end_to_end_ids_.take();
  unsent_.push_back({{header, avps}, peer, timeout, std::move(on_answer)});
}

void DirectRequests::dispatch() {
  for (Unsent& request : std::exchange(unsent_, {})) {
    awaited_.emplace(++last_token_, std::move(request.on_answer));
    peers_.send(request.message, request.peer, last_token_, request.timeout);
  }
}

void DirectRequests::cancel_unsent(Instant now) {
  for (const Unsent& request : std::exchange(unsent_, {})) {
    request.on_answer(std::nullopt, now);
  }
}

bool DirectRequests::on_answer(std::uint64_t token, const std::optional<diameter::Message>& answer,
                               Instant now) {
  const auto awaited = awaited_.extract(token);
  if (awaited) {
    awaited.mapped()(answer, now);
  }
  return !awaited.empty();
}

}  // namespace rwgate::session
