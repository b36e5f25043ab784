#include "session/request_queue.h"

#include <algorithm>

#include "net/text.h"
#include "os/log.h"

namespace rwgate::session {
namespace {

constexpr std::size_t kWindow = 64;

}  // namespace

void RequestQueue::send(Dialog& dialog, Ccr ccr, const rw::Report& report, Instant now) {
  std::vector<std::string> parts = rw::encode_report(report);
  const std::size_t main = ccr.type == diameter::RequestType::kInitial ? 0 : parts.size() - 1;
  const bool is_consequence = ccr.is_consequence;
  for (std::size_t index = 0; index < parts.size(); ++index) {
    Ccr next = index == main ? std::exchange(ccr, {}) : Ccr{.is_consequence = is_consequence};
    next.part = std::move(parts[index]);
    enqueue(dialog, std::move(next), now);
  }
}

void RequestQueue::enqueue(Dialog& dialog, Ccr ccr, Instant now) {
  if (waiting_ >= settings_.ccr.queue) {
    ++lost_;
    log::warning("dropped a CCR for session {}: {} are waiting already (ccr.queue)",
                 net::quote(dialog.id), waiting_);
    finished_.push_back({dialog.shared_from_this(), std::move(ccr)});
    return;
  }
  ccr.serial = ++last_serial_;
  append(dialog, std::move(ccr), now);
}

void RequestQueue::restore(Dialog& dialog, std::uint64_t serial, Ccr ccr, Instant now) {
  ccr.serial = serial;
  ccr.may_have_left = !owes(dialog);
  last_serial_ = std::max(last_serial_, serial);
  append(dialog, std::move(ccr), now);
}

void RequestQueue::append(Dialog& dialog, Ccr ccr, Instant now) {
  ++waiting_;
  Lane& lane = lanes_[&dialog];
  const Ccr& queued = lane.ccrs.emplace_back(std::move(ccr));
  changes_.add(dialog, queued.serial, queued);
  if (!lane.dialog) {
    lane.dialog = dialog.shared_from_this();
    make_ready(lane, now);
  }
}

bool RequestQueue::wait_for_last(Dialog& dialog, const Waiter& waiter, Instant now) {
  const auto lane = lanes_.find(&dialog);
  if (lane == lanes_.end()) {
    return false;
  }
  const Waiter once = [pending = std::make_shared<Waiter>(waiter)](const Outcome& outcome) {
    if (*pending) {
      std::exchange(*pending, nullptr)(outcome);
    }
  };
  lane->second.ccrs.back().waiters.push_back(once);
  impatient_.emplace_back(now + settings_.ccr.timeout * settings_.ccr.attempts,
                          FinishedRequest{lane->second.dialog, {.waiters = {once}}});
  return true;
}

void RequestQueue::cancel_all(Dialog& dialog) {
  const auto found = lanes_.find(&dialog);
  if (found == lanes_.end()) {
    return;
  }
  Lane& lane = found->second;
  recall(lane);
  waiting_ -= lane.ccrs.size();
  for (Ccr& ccr : lane.ccrs) {
    changes_.remove(dialog, ccr.serial);
    finished_.push_back({lane.dialog, std::move(ccr)});
  }
  lanes_.erase(found);
}

// A subscriber waits for an initial CCR, so it goes first and does not wait for ever.
void RequestQueue::make_ready(Lane& lane, Instant now) {
  const bool is_initial = lane.ccrs.front().type == diameter::RequestType::kInitial;
  lane.place =
      ready_.insert(is_initial || lane.attempts > 0 ? ready_.begin() : ready_.end(), &lane);
  set_deadline(lane, is_initial ? now + settings_.ccr.timeout : kNever);
}

// Takes the lane out of whatever it was waiting for.
void RequestQueue::recall(Lane& lane) {
  if (lane.token == 0) {
    ready_.erase(lane.place);
  } else {
    on_their_way_.erase(std::exchange(lane.token, 0));
  }
  set_deadline(lane, kNever);
}

void RequestQueue::set_deadline(Lane& lane, Instant deadline) {
  deadlines_.erase({std::exchange(lane.deadline, deadline), &lane});
  if (deadline != kNever) {
    deadlines_.emplace(deadline, &lane);
  }
}

void RequestQueue::dispatch(Instant now) {
  if (ready_.empty() || on_their_way_.size() >= kWindow) {
    return;
  }
  const std::vector<diameter::PeerStatus> peers = peers_.status();
  if (std::ranges::none_of(peers, &diameter::PeerStatus::is_open)) {
    return;
  }
  while (!ready_.empty() && on_their_way_.size() < kWindow) {
    transmit(*ready_.front(), peers, now);
  }
}

void RequestQueue::transmit(Lane& lane, const std::vector<diameter::PeerStatus>& peers,
                            Instant now) {
  const Dialog& dialog = *lane.dialog;
  const Ccr& ccr = lane.ccrs.front();
  const bool is_retry = lane.attempts++ > 0;
  if (!is_retry) {
    lane.end_to_end = end_to_end_ids_.take();
  }
  lane.peer = is_retry ? (lane.peer + 1) % peers.size() : dialog.peer;
  while (!peers[lane.peer].is_open) {
    lane.peer = (lane.peer + 1) % peers.size();
  }

  recall(lane);
  lane.token = ++last_token_;
  on_their_way_.emplace(lane.token, &lane);
  set_deadline(lane, now + settings_.ccr.timeout);
  const rw::CcrHead head{
      .session_id = dialog.id,
      .type = ccr.type,
      .number = ccr.type == diameter::RequestType::kInitial ? 0 : dialog.next_ccr_number,
      .cause = ccr.cause,
      .destination = destination(lane, peers[lane.peer]),
      .stateless = dialog.stateless,
      .classes = dialog.classes,
      .charging = {settings_.charging_address, dialog.charging_id},
      .end_to_end = lane.end_to_end,
      .retransmitted = is_retry || ccr.may_have_left,
  };
  peers_.send(rw::make_ccr(settings_.self, head, ccr.part), lane.peer, lane.token,
              settings_.ccr.timeout);
}

diameter::Party RequestQueue::destination(const Lane& lane,
                                          const diameter::PeerStatus& peer) const {
  const Dialog& dialog = *lane.dialog;
  if (dialog.pdpe && (peer.is_relay || lane.peer == dialog.peer)) {
    // On the last try, a relay may pick any PD-PE of the realm.
    const bool is_last_resort =
        peer.is_relay && lane.attempts > 1 && lane.attempts == settings_.ccr.attempts;
    return {is_last_resort ? "" : dialog.pdpe->host, dialog.pdpe->realm};
  }
  const diameter::Party& given = settings_.ccr.destination;
  return {peer.is_relay ? given.host : peer.party.host,
          given.realm.empty() ? peer.party.realm : given.realm};
}

void RequestQueue::on_answer(std::uint64_t token, std::optional<diameter::Message> answer,
                             Instant now) {
  const auto found = on_their_way_.find(token);
  if (found == on_their_way_.end()) {
    return;
  }
  Lane& lane = *found->second;
  recall(lane);
  if (!answer || answer->result() == diameter::result::kUnableToDeliver ||
      answer->result() == diameter::result::kTooBusy) {
    retry_or_give_up(lane, now);
  } else {
    finish(lane, std::move(answer), now);
  }
}

void RequestQueue::expire(Instant now) {
  for (; !impatient_.empty() && impatient_.front().first <= now; impatient_.pop_front()) {
    finished_.push_back(std::move(impatient_.front().second));
  }
  while (!deadlines_.empty() && deadlines_.begin()->first <= now) {
    Lane& lane = *deadlines_.begin()->second;
    if (lane.token == 0) {
      lane.attempts = settings_.ccr.attempts;  // No peer was there to try.
    }
    recall(lane);
    retry_or_give_up(lane, now);
  }
}

void RequestQueue::retry_or_give_up(Lane& lane, Instant now) {
  if (lane.attempts < settings_.ccr.attempts) {
    make_ready(lane, now);
    return;
  }
  ++lost_;
  log::warning("no PD-PE answered a CCR for session {}", net::quote(lane.dialog->id));
  finish(lane, std::nullopt, now);
}

void RequestQueue::finish(Lane& lane, std::optional<diameter::Message> answer, Instant now) {
  // Not before now, so that a CCR that is sent again after a restart has its old number.
  if (lane.ccrs.front().type != diameter::RequestType::kInitial) {
    ++lane.dialog->next_ccr_number;
  }
  changes_.remove(*lane.dialog, lane.ccrs.front().serial);
  finished_.push_back({lane.dialog, std::move(lane.ccrs.front()), std::move(answer), lane.peer});
  lane.ccrs.pop_front();
  lane.attempts = 0;
  --waiting_;
  if (lane.ccrs.empty()) {
    lanes_.erase(lane.dialog.get());
  } else {
    make_ready(lane, now);
  }
}

Instant RequestQueue::next_due() const {
  return std::min(deadlines_.empty() ? kNever : deadlines_.begin()->first,
                  impatient_.empty() ? kNever : impatient_.front().first);
}

bool RequestQueue::has_spare_room() const {
  return waiting_ < std::min(4 * kWindow, (settings_.ccr.queue + 1) / 2);
}

}  // namespace rwgate::session
