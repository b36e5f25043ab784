// Requests that belong to no session. Each goes once to one peer and is not stored, so its sender
// must be able to find out later what became of it.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "diameter/peers.h"
#include "session/settings.h"

namespace rwgate::session {

class DirectRequests {
 public:
  // It is called exactly once, without an answer if none came in time.
  using OnAnswer = std::function<void(const std::optional<diameter::Message>& answer, Instant now)>;

  DirectRequests(diameter::Peers& peers, diameter::EndToEndIds& ids)
      : peers_(peers), end_to_end_ids_(ids) {}

  // It leaves in dispatch(), when what it speaks of has been saved.
  void send(diameter::Header header, const diameter::AvpWriter& avps, std::size_t peer,
            Duration timeout, OnAnswer on_answer);
  void dispatch();
  void cancel_unsent(Instant now);

  // False if the token is another's.
  bool on_answer(std::uint64_t token, const std::optional<diameter::Message>& answer, Instant now);

 private:
  struct Unsent {
    diameter::Message message;
    std::size_t peer;
    Duration timeout;
    OnAnswer on_answer;
  };

  diameter::Peers& peers_;
  diameter::EndToEndIds& end_to_end_ids_;
  std::vector<Unsent> unsent_;
  std::map<std::uint64_t, OnAnswer> awaited_;
  std::uint64_t last_token_ = std::uint64_t{1} << 63;  // Those of the RequestQueue count from 1.
};

}  // namespace rwgate::session
