#include "session/route.h"

#include <algorithm>

#include "net/text.h"

namespace rwgate::session {
namespace {

constexpr Duration kFirstRest{250};
constexpr unsigned kMostDoublings = 5;

// Its place, or kNoPeer.
std::size_t peer_named(std::span<const diameter::PeerStatus> peers, std::string_view host) {
  const auto found = std::ranges::find_if(peers, [&](const diameter::PeerStatus& peer) {
    return net::equal_ignoring_case(peer.party.host, host);
  });
  return found == peers.end() ? kNoPeer : found - peers.begin();
}

}  // namespace

bool Route::choose(std::span<const diameter::PeerStatus> peers) {
  const std::string& configured_host = settings_.destination.host;
  const std::size_t configured_peer = peer_named(peers, configured_host);
  // A proxy may advertise the application as a server does, and then only this gives it away.
  const bool are_proxies =
      !request_.is_for_owner_only && !configured_host.empty() && configured_peer == kNoPeer;
  const std::size_t preferred = dialog_.pdpe ? dialog_.peer : configured_peer;
  for (std::size_t step = 0; step < peers.size(); ++step) {
    const std::size_t index = (preferred % kNoPeer + step) % peers.size();
    const diameter::PeerStatus& peer = peers[index];
    if (tried_[index] || !peer.carries(dialog_.application)) {
      continue;
    }
    Hop hop = hop_by(index, peer, peer.is_agent() || are_proxies);
    if (hop.reaches_owner || (fails_over() && !refused_[index])) {
      hop_ = std::move(hop);
      return true;
    }
  }
  return false;
}

Route::Hop Route::hop_by(std::size_t index, const diameter::PeerStatus& peer, bool is_agent) const {
  const diameter::Party& given = settings_.destination;
  const diameter::Party* const owner = dialog_.pdpe.get();
  if (owner != nullptr && (is_agent || index == dialog_.peer ||
                           net::equal_ignoring_case(peer.party.host, owner->host))) {
    // Every `attempts` tries, a relay or a proxy may pick any server of the realm.
    const bool is_left_to_agent = peer.is_agent() && fails_over() && !refused_[index] &&
                                  sends_ > 0 && (sends_ + 1) % settings_.attempts == 0;
    return {index, {is_left_to_agent ? "" : owner->host, owner->realm}};
  }
  return {index,
          {is_agent ? given.host : peer.party.host,
           given.realm.empty() ? peer.party.realm : given.realm},
          owner == nullptr};
}

void Route::on_sent(Instant now) {
  ++sends_;
  last_sent_ = now;
}

bool Route::is_from_owner(const diameter::Message& answer) const {
  const std::string_view origin =
      answer.avps().text(diameter::avp::kOriginHost).value_or(hop_.destination.host);
  return !dialog_.pdpe || net::equal_ignoring_case(origin, dialog_.pdpe->host);
}

bool Route::on_answer(const diameter::Message& answer) {
  const diameter::Result result = answer.result();
  tried_.set(hop_.peer);
  if (result.is_protocol_error()) {
    // A busy or absent server will be back. Other errors may never pass.
    if (result != diameter::result::kTooBusy && result != diameter::result::kUnableToDeliver &&
        is_from_owner(answer)) {
      ++failures_;
      last_error_ = answer;
    }
    return false;
  }
  if (result.is_success() || is_from_owner(answer)) {
    return true;
  }
  refused_.set(hop_.peer);
  return false;
}

void Route::on_silence() {
  tried_.set(hop_.peer);
  failures_ += hop_.reaches_owner ? 1 : 0;
}

std::optional<Instant> Route::end_round() {
  if (tried_.none()) {
    return std::nullopt;
  }
  tried_.reset();
  return last_sent_ + kFirstRest * (1U << std::min(rounds_++, kMostDoublings));
}

bool Route::is_exhausted(Instant now) const {
  // A subscriber waits for it, so a busy spell counts too.
  if (request_.opens_session() && sends_ >= settings_.attempts &&
      now >= began_ + settings_.timeout) {
    return true;
  }
  // The owner's peer is no longer configured, and another has refused: nobody is left to wait for.
  if (dialog_.peer == kNoPeer && refused_.any()) {
    return true;
  }
  return failures_ >= settings_.attempts && !request_.is_persistent;
}

}  // namespace rwgate::session
